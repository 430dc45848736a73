"""Five minutes of an electrocardiogram with premature ventricular beats, in millivolts at 360 Hz."""

from pathlib import Path

import numpy as np

from expandercs.signals.datasets import Source

CREDIT = "Record 208 of the MIT-BIH Arrhythmia Database (Moody and Mark 2001), as SciPy distributes it"
TERMS = "SciPy's repository for the file states no licence, so it is downloaded and never redistributed"
FILES = (
    Source(
        "ecg.dat",
        "https://raw.githubusercontent.com/scipy/dataset-ecg/e35b2263c86aff8f8a3aa7c3eb3d90f2b07c70d2/ecg.dat",
        "f20ad3365fb9b7f845d0e5c48b6fe67081377ee466c3a220b7f69f35c8958baf",
    ),
)

HERTZ, SAMPLES = 360, 108_000
# The converter's reading at 0 mV, and its steps in a millivolt.
_ZERO, _GAIN = 1024, 200
# The P, Q, R, S and T waves of the stand-in: seconds from the R peak, width in seconds, and millivolts.
_WAVES = ((-0.17, 0.025, 0.12), (-0.03, 0.008, -0.12), (0.0, 0.011, 1.3), (0.03, 0.009, -0.3), (0.24, 0.05, 0.3))


def load(path: Path) -> np.ndarray:
    with np.load(path) as archive:
        return (archive["ecg"].astype(np.float64) - _ZERO) / _GAIN


def stand_in() -> np.ndarray:
    """Gaussian waves at an uneven pulse, over a drifting baseline and a little noise."""
    rng, seconds = np.random.default_rng(0), np.arange(SAMPLES) / HERTZ
    peaks = np.cumsum(rng.uniform(0.55, 0.85, SAMPLES // (HERTZ // 2)))
    from_peak = seconds - peaks[np.searchsorted((peaks[:-1] + peaks[1:]) / 2 + 0.1, seconds)]
    beats = sum(height * np.exp(-0.5 * ((from_peak - centre) / width) ** 2) for centre, width, height in _WAVES)
    return beats + 0.15 * np.sin(2 * np.pi * 0.25 * seconds) + 0.008 * rng.standard_normal(SAMPLES)
