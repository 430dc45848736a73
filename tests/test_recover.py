"""What `recover` checks, before and after any decoder."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

import expandercs as xcs

A = xcs.expander(20, 50, 3)
Y = np.ones(20)


def with_entry(array, value):
    changed = np.array(array, dtype=type(value))
    changed.flat[3] = value
    return changed


@pytest.mark.parametrize(
    ("matrix", "y", "options", "message"),
    [
        (A, with_entry(Y, np.nan), {}, "y has a NaN or infinite value at index 3"),
        (A, with_entry(Y, 1j), {}, "y is complex"),
        (A, Y[:-1], {}, r"A has 20 rows.*shape \(19,\)"),
        (A, ["a"] * 20, {}, "must hold numbers"),
        (A, np.ma.masked_all(20), {}, "every reading is masked"),
        (with_entry(A.toarray(), np.inf), Y, {}, "A has a NaN or infinite value at index 0, 3"),
        (scipy.sparse.csr_array(with_entry(A.toarray(), 1j)), Y, {}, "complex"),
        (np.ones(20), Y, {}, "must be a matrix"),
        (LinearOperator((20, 50), A.matvec, dtype=float), Y, {}, "without rmatvec"),
        (A, Y, {"decoder": "l12"}, "no decoder 'l12'; did you mean"),
        (A, Y, {"decoder": "l1", "tolerence": 1}, "did you mean 'tolerance'"),
        (A, Y, {"model": xcs.Sparse(49, 2)}, "length 49, but A has 50 columns"),
        (A, Y, {"model": "blocks"}, "must be a model"),
        (A, Y, {"noise": -1}, "noise must be"),
        (A, Y, {"noise_norm": 3}, "noise_norm must be 1 or 2"),
        (A, Y, {"time_limit": np.nan}, "time_limit must be"),
    ],
)
def test_bad_input_is_named(matrix, y, options, message):
    with pytest.raises(ValueError, match=message):
        xcs.recover(matrix, y, **options)


def test_a_decoders_word_is_not_taken_for_convergence(own_registry):
    xcs.decoder("boastful")(lambda problem: xcs.Estimate(np.zeros(50), "converged"))
    result = xcs.recover(A, Y, "boastful")
    assert (result.converged, result.status, result.residual) == (False, "misfit", 1.0)


def test_a_plug_in_cannot_take_a_built_in_name():
    with pytest.raises(ValueError, match="built-in"):
        xcs.decoder("l1")(lambda problem: None)


def test_the_library_loads_nothing_of_the_pipeline():
    script = (
        "import sys; from expandercs import *; from expandercs.decoders.registry import find, names;"
        "[find(name) for name in names()]; print({'pandas', 'seaborn', 'snakemake', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("p", [1, 2])
def test_plain_projections_keep_the_heaviest(p):
    x = np.array([3, 0, 0, 2, 2, 0, -2.5])
    assert np.flatnonzero(xcs.Sparse(7, 3).project(1e-200 * x, p)).tolist() == [0, 3, 6]
    assert np.flatnonzero(xcs.Blocks(7, 3, k=1).project(x, p)).tolist() == ([3, 4, 5] if p == 1 else [0, 1, 2])
    assert not xcs.Sparse(7, 0).project(x, p).any()
    assert xcs.Blocks(7, 3, k=9).project(x, p).all()
