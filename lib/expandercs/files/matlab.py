"""One variable of a MATLAB file, or one field of a struct in it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from expandercs.files.containers import checked_indices
from expandercs.files.layout import Layout, check_size, parsing
from expandercs.files.text import StrPath
from expandercs.files.variables import Fits, Shape, choose_variable

_NUMBERS = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read_mat(path: StrPath, layout: Layout, fits: Fits) -> Any:
    """From a file up to version 7."""
    with parsing(path, "a MATLAB file"), open(path, "rb") as file:
        listed = {name: (shape, kind, source) for name, shape, kind, source in _variables(file)}
        shapes = {name: shape if kind in _NUMBERS else None for name, (shape, kind, _) in listed.items()}

        def load(name: str) -> Any:
            source = listed[name][2]
            source.seek(0)
            return scipy.io.loadmat(source, variable_names=[name], spmatrix=False)[name]

        # A struct shows its fields only when it is loaded whole, so that is left until no plain variable serves.
        fields: dict[str, Any] = {}
        if not any(
            shape and (name == layout.variable if layout.variable else fits(shape)) for name, shape in shapes.items()
        ):
            for name, (shape, kind, _) in listed.items():
                if kind == "struct" and shape == (1, 1):
                    fields.update(_fields(name, load(name)))
        shapes |= {name: value.shape if _holds_numbers(value) else None for name, value in fields.items()}
        name = choose_variable(path, shapes, layout, fits)
        kind = "double" if name in fields else listed[name][1]
        # A sparse logical matrix is listed as logical.
        check_size(path, shapes[name] or (), 0 if name in fields or kind in ("sparse", "logical") else None)
        value = fields[name] if name in fields else load(name)
        if isinstance(value, np.ndarray):
            # MATLAB stores whole doubles in the smallest integer type, of 32 bits at most.
            shrunk = kind == "double" and value.dtype.kind in "iu" and value.itemsize < 8
            return value.astype(np.float64) if shrunk else value
        return checked_indices(value) if value.format == "csc" else value


def _variables(file: IO[bytes]) -> Iterator[tuple[str, Shape, str, IO[bytes]]]:
    """Each variable's name, shape and class, and a file to load it from."""
    try:
        found: list[Any] = [(*entry, file) for entry in scipy.io.whosmat(file)]
    except TypeError:
        # SciPy cannot list an object, such as a string or a table, so each variable is listed on its own.
        found = []
        for _, part in scipy.io.matlab.varmats_from_mat(file):
            with suppress(TypeError):
                found += [(*entry, part) for entry in scipy.io.whosmat(part)]
    # MATLAB keeps the content of objects in a nameless array of bytes, which SciPy calls __function_workspace__.
    return (entry for entry in found if entry[0] != "__function_workspace__")


def _fields(name: str, struct: Any) -> Iterator[tuple[str, Any]]:
    if type(struct) is np.ndarray and struct.size == 1:
        for field in struct.dtype.names or ():
            value = struct[field].flat[0]
            yield f"{name}.{field}", value
            yield from _fields(f"{name}.{field}", value)


def _holds_numbers(value: Any) -> bool:
    return scipy.sparse.issparse(value) or (type(value) is np.ndarray and value.dtype.kind in "biufc")


def read_mat73(path: StrPath, layout: Layout, fits: Fits) -> Any:
    """From a file of version 7.3, which is HDF5 with the axes reversed."""
    import h5py

    with parsing(path, "a MATLAB 7.3 file"), h5py.File(path, "r") as file:
        shapes = dict(_hdf5_shapes(file))
        name = choose_variable(path, shapes, layout, fits)
        node, shape = file[name.replace(".", "/")], shapes[name] or ()

        def load(dataset: Any) -> np.ndarray:
            if dataset.is_virtual or dataset.external:
                raise ValueError(f"{path}: {name} is stored in other files, which are not followed")
            check_size(path, dataset.shape)
            values = dataset[()]
            return values["real"] + 1j * values["imag"] if values.dtype.names else values

        if "MATLAB_sparse" not in node.attrs:
            return np.empty(shape) if 0 in shape else load(node).T
        check_size(path, shape, 0)
        if "data" not in node:
            return scipy.sparse.csc_array(shape)
        rows, pointers = (load(node[part]).astype(np.int64) for part in ("ir", "jc"))
        return checked_indices(scipy.sparse.csc_array((load(node["data"]), rows, pointers), shape=shape))


def _hdf5_shapes(group: Any, prefix: str = "") -> Iterator[tuple[str, Shape | None]]:
    import h5py

    for name in group:
        if name[0] != "#" and isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield prefix + name, _hdf5_shape(group[name])
            if _hdf5_class(group[name]) == "struct" and isinstance(group[name], h5py.Group):
                yield from _hdf5_shapes(group[name], f"{prefix}{name}.")


def _hdf5_class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else kind


def _hdf5_shape(node: Any) -> Shape | None:
    if _hdf5_class(node) not in _NUMBERS:
        return None
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
    # An empty array stores its shape in place of its values.
    return (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]
