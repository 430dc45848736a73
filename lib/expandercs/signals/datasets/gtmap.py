"""Pooled qPCR: six plates of cycle thresholds from a 36 × 81 design, and the amounts dispensed in each well."""

from pathlib import Path

from expandercs.signals.datasets import Source

CREDIT = "Unruh, Crone, Freemont and Chindelevitch (2024), from the gtMAP repository"
TERMS = "None are stated, so the files are downloaded and never redistributed"

_FOLDER = "https://raw.githubusercontent.com/lahunruh/gtMAP/d58e3ad06d8b6d27274554be7621621278ef8fe2/data"
_ASSIGNMENTS = {
    "assignment_all_w_replicates_3_and_4.csv": "d42208aca6ceb2f018eacc768df0eecf00dc5455d6f240afc699835755f6e182",
    "assignment_all_w_replicates_5_and_6.csv": "aa76b1d1de07fb1417d440c2ca650590214c77ff3d01f9cf1ddca2ac6da92459",
}
_RESULTS = {
    "plate1_results_SP.csv": "8cb8fb22abf2ab414bf33ad4b4e68545a2ed44b38c597ebe5dcbd7c73f59900e",
    "plate2_results_SP.csv": "c9997c2b004cbad91159b0041d57ed3aa9cf7d0d338b206e00d965ffdea34f0a",
    "plate3_results_SP.csv": "f4d4068b4816fc50858111439b2607c6c219a66a6fff2e471f3d23f25e64e857",
    "plate4_results_SP.csv": "a32e98189d23f1866a974d125f08660553ccd1175b759b7fa93e7d85824436f3",
    "plate5_results_SP.csv": "360dc031156ca51c2a36a8181856117751f40f459366633654ac733e76832873",
    "plate6_results_SP.csv": "241222f2c31010fc9d8bc4b98fb583107d0ad814497730e6950ea596d80306fd",
}
FILES = tuple(
    Source(f"gtmap/{name}", f"{_FOLDER}/{folder}/{name}", sha256)
    for folder, files in (("SP_Well_Assignment", _ASSIGNMENTS), ("SP_Results", _RESULTS))
    for name, sha256 in files.items()
)


def load(*paths: Path) -> tuple[Path, ...]:
    """The paths of the two assignments and the six plates. The experiment reads them as it would a lab's files."""
    return paths


def stand_in() -> tuple[Path, ...]:
    """No files: the experiment then simulates its runs."""
    return ()
