"""`expandercs inspect`."""

import os
import zipfile
from typing import Any

import numpy as np

from expandercs.cli.report import SUCCESS, Report, aligned
from expandercs.files.arrays import read_matrix
from expandercs.files.layout import Layout
from expandercs.files.sketch_file import read_sketch
from expandercs.sensing.bit_tests import BitTests
from expandercs.sensing.convert import as_matrix
from expandercs.sensing.diagnostics import Expansion, expansion_profile, guarantees
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

_DEFAULT_SIZES = (2, 4, 8, 16, 32, 64)
_MOST_HASHED_EDGES = 2**28


def run(report: Report, path: str, layout: Layout, transpose: bool, sizes: list[int] | None, effort: float) -> int:
    A = _matrix(report, path, layout, transpose)
    m, n = A.shape
    fields: dict[str, Any] = {"m": m, "n": n, "sparse": isinstance(A, SparseMatrix), "expansion": []}
    fields |= dict.fromkeys(["nonzeros", "binary", "column_degrees", "row_degrees", "empty_columns", "empty_rows"])
    summary = [("matrix", f"{m} × {n}")]
    if m > n:
        report.note("there are more rows than columns; if the file has one measurement a column, give --transpose")
    if not isinstance(A, SparseMatrix):
        summary.append(("entries", "dense; degrees and expansion describe only sparse matrices"))
    elif hasattr(A, "seed") and n * (A.degree or 0) > _MOST_HASHED_EDGES:
        summary.append(("entries", f"{A.degree} ones a column; too many columns to search"))
    else:
        kind = "of unequal values" if A.weights is not None else f"all equal to {A.scale:g}"
        fields |= {"nonzeros": len(A.rows), "binary": A.weights is None}
        summary.append(("nonzeros", f"{len(A.rows)}, {kind}"))
        for side, degrees in (("column", np.diff(A.pointers)), ("row", np.bincount(A.rows, minlength=m))):
            least, mean, most, empty = degrees.min(), degrees.mean(), degrees.max(), int((degrees == 0).sum())
            fields |= {f"{side}_degrees": {"min": least, "mean": mean, "max": most}, f"empty_{side}s": empty}
            spread = f"all {most}" if least == most else f"{least} to {most}, mean {mean:.4g}"
            summary.append((f"{side} degrees", spread + (f"; {empty} {side}s are empty" if empty else "")))
        default = [size for size in _DEFAULT_SIZES if size <= min(n, max(m // 2, 2))]
        with report.progress("bounding the expansion"):
            profile = expansion_profile(A, sorted(set(sizes or default)), effort=effort)
        for bounds in profile:
            fields["expansion"].append({name: getattr(bounds, name) for name in ("k", "lower", "upper", "exact")})
            summary.append((f"expansion, k ≤ {bounds.k}", str(bounds)))
        fields["proved"] = proved = _proved(A, profile)
        if proved is not None:
            worst_case = (
                f"l1 up to k = {proved['l1']}, minmax up to k = {proved['minmax']}; most signals allow far more"
            )
            summary.append(("proved for all x", worst_case))
    report.result({"proved": None, **fields}, aligned(summary))
    return SUCCESS


def _matrix(report: Report, path: str, layout: Layout, transpose: bool) -> Matrix:
    if not _is_sketch(path):
        array = read_matrix(path, layout)
        return as_matrix(array.T if transpose else array)
    A = read_sketch(path).matrix()
    report.note(f"{path} is a sketch with the matrix {A!r}")
    if isinstance(A, BitTests):
        if not isinstance(A.graph, Matrix):
            raise ValueError(f"{path} has an explicit graph, whose expansion follows from its parameters: {A!r}")
        report.note("the figures describe the expander beneath its bit tests")
        return A.graph
    return A


def _is_sketch(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return {"format.npy", "version.npy"} <= set(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError):
        return False


def _proved(A: SparseMatrix, profile: list[Expansion]) -> dict[str, int] | None:
    """The worst-case sparsities that follow from the upper bounds. The theorems need equal entries and degrees."""
    if A.weights is not None or not A.degree or not profile:
        return None
    promises = [guarantees(bounds.upper, bounds.k, A.degree) for bounds in profile]
    return {"l1": max(each.lp_k for each in promises), "minmax": max(each.minmax_k for each in promises)}
