"""NumPy's files of arrays, .npy and .npz. Sizes are checked first; nothing is unpickled."""

import math
import os
import zipfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from expandercs.files.layout import Layout, check_size, dimensions, parsing
from expandercs.files.text import StrPath
from expandercs.files.variables import Fits, Shape, choose_variable


def read_npy(path: StrPath) -> np.ndarray:
    with parsing(path, "a .npy file"), open(path, "rb") as file:
        return _npy_array(path, file, os.path.getsize(path))


def _npy_header(file: IO[bytes]) -> tuple[Shape, np.dtype]:
    first_version = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0)(
        file
    )
    return shape, dtype


def _npy_array(path: StrPath, file: IO[bytes], size: int) -> np.ndarray:
    shape, dtype = _npy_header(file)
    if dtype.hasobject:
        raise ValueError(
            f"{path} holds pickled Python objects, which are never loaded; "
            "save numbers with numpy.save, or a sparse matrix with scipy.sparse.save_npz"
        )
    check_size(path, shape)
    if math.prod(shape) * dtype.itemsize > size - file.tell():
        raise ValueError(f"{path} is cut short: it is too small for the {dimensions(shape)} array that it declares")
    file.seek(0)
    array = np.lib.format.read_array(file, allow_pickle=False)
    if file.read(6) == b"\x93NUMPY":
        raise ValueError(f"{path} holds several arrays, one after another; save them by name with numpy.savez")
    return array


def read_npz(path: StrPath, layout: Layout, fits: Fits) -> Any:
    """One array of a `numpy.savez` file, or the matrix of a `scipy.sparse.save_npz` file."""
    with parsing(path, "a .npz file"), zipfile.ZipFile(path) as archive:
        members = {info.filename[:-4]: info for info in archive.infolist() if info.filename.endswith(".npy")}

        def load(name: str) -> np.ndarray:
            with archive.open(members[name]) as file:
                return _npy_array(path, file, members[name].file_size)

        if {"format", "shape", "data"} <= members.keys():
            return _scipy_sparse(path, load, "coords" in members)
        shapes: dict[str, Shape | None] = {}
        for name, info in members.items():
            with archive.open(info) as file:
                shape, dtype = _npy_header(file)
            shapes[name] = shape if dtype.kind in "biufc" else None
        return load(choose_variable(path, shapes, layout, fits))


def _scipy_sparse(path: StrPath, load: Callable[[str], np.ndarray], has_coords: bool) -> Any:
    import scipy.sparse

    shape = tuple(load("shape").tolist())
    check_size(path, shape, 0)
    form = load("format").astype(str).item()
    if form == "coo":
        coordinates = tuple(load("coords")) if has_coords else (load("row"), load("col"))
        return scipy.sparse.coo_array((load("data"), coordinates), shape=shape)
    if form == "dia":
        return scipy.sparse.dia_array((load("data"), load("offsets")), shape=shape)
    kinds = {"csc": scipy.sparse.csc_array, "csr": scipy.sparse.csr_array, "bsr": scipy.sparse.bsr_array}
    return checked_indices(kinds[form]((load("data"), load("indices"), load("indptr")), shape=shape))


def checked_indices(compressed: Any) -> Any:
    # SciPy's kernels trust the indices, so a damaged file would crash them.
    compressed.check_format(full_check=True)
    return compressed
