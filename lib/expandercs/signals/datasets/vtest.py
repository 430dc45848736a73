"""Pedestrians before a fixed camera, 795 frames of 768 × 576. Experiments get them through `Frames` or `RawClip`."""

from expandercs.signals.datasets import Source

CREDIT = "Comes with OpenCV"
TERMS = "OpenCV is under Apache-2.0. The terms of the footage itself have not been checked"
FILES = (
    Source(
        "vtest.avi",
        "https://raw.githubusercontent.com/opencv/opencv/4.12.0/samples/data/vtest.avi",
        "45cddc9490be69345cbdab64ca583be65987e864ca408038e648db99e10516cf",
    ),
)
