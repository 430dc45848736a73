"""The jobs that prepare data for trials: downloads, frames and large matrices."""

import hashlib
import json
import logging
import shutil
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from expandercs.atomic import atomic_path
from expandercs.experiments.grid import STAND_IN, Clip, Loaded
from expandercs.sensing.dense import DenseMatrix, SeededMatrix
from expandercs.signals import datasets, downloads

log = logging.getLogger(__name__)

DATA = Path("data")


def download(name: str, stand_in_allowed: bool, output: str) -> None:
    """Put the data set in data/, and write a receipt.

    The rule's output is the receipt, because Snakemake deletes outputs and the file may be the user's only copy.
    """
    receipt = {"name": name, "sha256": None, "offline": downloads.offline()}
    try:
        paths = downloads.fetch_all(name, DATA)
    except downloads.Unavailable as reason:
        if not stand_in_allowed:
            raise
        log.warning("%s Going on with synthetic data in its place.", reason)
    else:
        receipt["sha256"] = [source.sha256 for source in datasets.find(name).FILES]
        for source, found in zip(datasets.find(name).FILES, paths, strict=True):
            if not (DATA / source.filename).exists():
                with atomic_path(DATA / source.filename) as scratch:
                    shutil.copyfile(found, scratch)
    with atomic_path(output) as scratch:
        scratch.write_text(json.dumps(receipt))


def read_receipt(path: str | Path) -> dict[str, Any]:
    return json.loads(Path(path).read_text())


def is_outdated(receipt: dict[str, Any]) -> bool:
    """Whether the file has turned up or changed since the receipt was written, or the network is allowed again."""
    found = [downloads.locate_file(source, DATA) for source in datasets.find(receipt["name"]).FILES]
    if all(found):
        return [hashlib.sha256(path.read_bytes()).hexdigest() for path in found if path] != receipt["sha256"]
    return receipt["sha256"] is None and receipt["offline"] and not downloads.offline()


def downloaded_file(receipt_path: str) -> Path | None:
    receipt = read_receipt(receipt_path)
    return downloads.fetch(receipt["name"], DATA) if receipt["sha256"] else None


def frames(source: str, path: str | None, receipt: str | None, size: int, options: dict[str, Any], output: str) -> None:
    from expandercs.signals.video import load_frames, source_label

    file = downloaded_file(receipt) if receipt else Path(path) if path else None
    if file is None:
        source = STAND_IN
    with atomic_path(output) as scratch:
        np.savez_compressed(
            scratch, frames=load_frames(source, file, size, **options), source=source_label(source, file)
        )


def matrix(m: int, n: int, seed: int, output: str) -> None:
    """Stream the columns to a .npy file in Fortran order."""
    header = {"descr": np.dtype(np.float32).str, "fortran_order": True, "shape": (m, n)}
    with atomic_path(output) as scratch, scratch.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for _, part in SeededMatrix("gaussian", m, n, seed).parts(np.arange(n)):
            file.write(part.array.T.data)


@lru_cache(maxsize=3)
def load_input(kind: str, path: str) -> Any:
    """What a trial is given for one of its cell's needs."""
    if kind == "data":
        receipt = read_receipt(path)
        module = datasets.find(receipt["name"])
        if receipt["sha256"] is None:
            return Loaded(module.stand_in(), STAND_IN)
        return Loaded(module.load(*downloads.fetch_all(receipt["name"], DATA)), receipt["name"])
    if kind == "clip":
        clip_file = downloaded_file(path) if path else None
        return Loaded(clip_file, read_receipt(path)["name"] if clip_file else STAND_IN)
    if kind == "own clip":
        return Loaded(Path(path), Path(path).absolute().name)
    if kind == "matrix":
        return DenseMatrix(np.asarray(np.load(path, mmap_mode="r")))
    with np.load(path) as archive:
        clip = Clip(archive["frames"], str(archive["source"]))
    clip.frames.flags.writeable = False
    return clip
