"""Read the published run."""

import json
from typing import Any

import pandas as pd

from expandercs.experiments.table_file import read_table
from manual import RUN

FORMAT = 2
# Their upper part shows other people's data, and their lower part our curves.
CURVES_ONLY = ("video_frames", "video_group_size", "video_measurements", "video_raw", "photographs", "ecg")
# Other people's data cannot be cut from these.
NO_FIGURE = ("wavelet_image", "cemd_seismic", "video_rate")


def about() -> dict[str, Any]:
    return json.loads((RUN / "run.json").read_text(encoding="utf-8"))


def numbers(name: str, as_text: bool = False) -> pd.DataFrame:
    return read_table(RUN / f"{name}.tsv", as_text)
