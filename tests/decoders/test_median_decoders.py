from itertools import cycle

import numpy as np
import pytest
import scipy.sparse

import expandercs as xcs
from expandercs.decoders.median.descent import iterate
from expandercs.decoders.problem import Problem
from expandercs.sensing.convert import as_matrix
from expandercs.signals.structured import chain_groups, group_signal, tree_signal

DECODERS = ["smp", "ssmp", "eiht", "meiht"]
TREE = xcs.Tree(500, 10)


def instance(m=300, d=7, seed=0, values="gaussian"):
    return xcs.expander(m, TREE.n, d, seed), tree_signal(TREE, np.random.default_rng(seed), values)


def keep(x, k):
    return np.where(np.isin(np.arange(len(x)), np.argsort(-np.abs(x), kind="stable")[:k]), x, 0.0)


@pytest.mark.parametrize("decoder", ["smp", "eiht", "meiht"])
def test_iterates_follow_the_papers_formulas(decoder):
    (A, x), seen = instance(m=60), []
    xcs.recover(A, A @ x, decoder, model=TREE, step=1, max_iterations=4, callback=seen.append)
    assert len(seen) == 4
    for before, after in zip([np.zeros(TREE.n), *seen], seen, strict=False):
        medians = np.median((A @ x - A @ before)[A.neighbors], axis=1)
        moved = before + (keep(medians, 20) if decoder == "smp" else medians)
        np.testing.assert_allclose(after, moved * TREE.project(moved) if decoder == "meiht" else keep(moved, 10))


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_ssmp_makes_the_best_change_each_time(weighted, nonnegative):
    rng = np.random.default_rng(0)
    dense = xcs.expander(60, 37, 5).toarray() * (rng.standard_normal((60, 37)) if weighted else -2)
    y, x = rng.standard_normal(60), np.zeros(37)
    for _ in range(6):
        residual = y - dense @ x
        moves = [(j, residual[i] / dense[i, j]) for i, j in np.argwhere(dense)]
        moves = [(j, max(change, -x[j]) if nonnegative else change) for j, change in moves]
        j, change = min(moves, key=lambda move: np.abs(residual - move[1] * dense[:, move[0]]).sum())
        x[j] += change
    result = xcs.recover(dense, y, "ssmp", k=37, inner_steps=6, max_iterations=1, nonnegative=nonnegative)
    np.testing.assert_allclose(result.x, x, atol=1e-12)


@pytest.mark.parametrize("decoder", DECODERS)
def test_recovers_with_any_sparse_matrix(decoder):
    (A, x), rng = instance(), np.random.default_rng(1)
    uneven = A.toarray() + xcs.expander(300, TREE.n, 2, 5).toarray() * (rng.random(TREE.n) < 0.5) > 0
    for matrix in (A, -A / 7, xcs.expander(300, TREE.n, 8), scipy.sparse.csr_array(uneven / uneven.sum(axis=0))):
        result = xcs.recover(matrix, matrix @ x, decoder, model=TREE)
        assert result.converged
        np.testing.assert_allclose(result.x, x, atol=1e-8)


@pytest.mark.parametrize("decoder", DECODERS)
def test_noise_and_signs(decoder):
    A, x = instance(values="uniform")
    noise = 1e-3 * np.random.default_rng(0).standard_normal(300)
    size = np.abs(noise).sum()
    told = xcs.recover(A, A @ x + noise, decoder, model=TREE, nonnegative=True, noise=1.1 * size, noise_norm=1)
    untold = xcs.recover(A, A @ x + noise, decoder, model=TREE, nonnegative=True)
    assert told.converged and not untold.converged and untold.iterations < 200
    for result in (told, untold):
        assert result.x.min() >= 0 and np.abs(result.x - x).sum() < 4 * size / 7


@pytest.mark.parametrize("decoder", DECODERS)
def test_failure_returns_the_best_iterate(decoder):
    (A, x), seen = instance(m=25), [np.zeros(TREE.n)]
    result = xcs.recover(A, A @ x, decoder, model=TREE, callback=seen.append)
    assert result.status in ("stalled", "cycling", "diverged") and result.iterations == len(seen) - 1
    assert np.array_equal(result.x, min(seen, key=lambda z: np.abs(A @ x - A @ z).sum()))


@pytest.mark.parametrize(
    ("values", "status", "best"),
    [
        ([0.5], "stalled", 0.5),
        ([3.0, 0.5], "cycling", 0.5),
        ([3.0, 0.5, 2.0, 0.75, 4.0, 5.0, 6.0], "cycling", 0.75),
        ([0.5, 1e3, 1e6, 1e9], "diverged", 0.5),
        ([3.0, np.nan], "diverged", 0.0),
        (np.linspace(2, 3, 100), "stalled", 0.0),
        (np.linspace(0.01, 0.8, 80), "max_iterations", 0.8),
        ([0.5, 1.0], "converged", 1.0),
    ],
)
def test_loop_names_its_reason_to_stop(values, status, best):
    problem, script = Problem(as_matrix(np.ones((2, 1))), np.ones(2)), cycle(values)
    result = iterate(problem, lambda x, r: np.array([next(script)]), max_iterations=80, tolerance=0, patience=50)
    assert (result.status, result.x[0]) == (status, best)


def test_a_fit_with_m_columns_is_unverified():
    assert xcs.recover(np.eye(4, 8), np.arange(1.0, 5), "eiht", k=4).status == "unverified"


def test_model_and_half_steps_each_save_measurements():
    def successes(decoder, **options):
        cases = [instance(m=70, seed=seed) for seed in range(20)]
        return sum(xcs.recover(A, A @ x, decoder, model=TREE, **options).converged for A, x in cases)

    assert successes("eiht", step=1) + 4 <= successes("meiht", step=1) <= successes("meiht") - 4


@pytest.mark.parametrize("kind", ["chain", "budget", "ring"])
def test_meiht_on_overlapping_groups(kind):
    rng = np.random.default_rng(0)
    groups = chain_groups(60, (4, 9), 2, rng)
    n = groups[-1].stop
    model = xcs.Groups(
        n, [*groups, [0, n - 1]] if kind == "ring" else groups, 3, sparsity=8 if kind == "budget" else None
    )
    A, x = xcs.expander(150, n, 7), group_signal(model, rng)
    np.testing.assert_allclose(xcs.recover(A, A @ x, "meiht", model=model).x, x, atol=1e-8)


def test_meiht_takes_a_users_model():
    class Known:
        def __init__(self, answer):
            self.project = lambda x, p: answer

    A, x = instance(m=80)
    assert xcs.recover(A, A @ x, "meiht", model=Known(x != 0)).converged
    with pytest.raises(ValueError, match="boolean mask"):
        xcs.recover(A, A @ x, "meiht", model=Known(np.flatnonzero(x)))


@pytest.mark.parametrize(
    ("decoder", "keywords", "message"),
    [
        ("eiht", {}, "sparsity is needed"),
        ("ssmp", {"model": xcs.Tree(500)}, "sparsity is needed"),
        ("meiht", {}, "needs a model"),
        ("meiht", {"model": xcs.Tree(500)}, "budget k"),
        ("smp", {"k": -1}, "k must be"),
        ("smp", {"k": 5, "step": 0}, "step must be"),
        ("eiht", {"k": 5, "median": "middle"}, "no median"),
        ("eiht", {"k": 5, "patience": 0}, "patience must be"),
        ("eiht", {"k": 5, "callback": 3}, "callback must be"),
        ("ssmp", {"k": 5, "inner_steps": 0}, "inner_steps must be"),
    ],
)
def test_bad_input(decoder, keywords, message):
    A, x = instance()
    with pytest.raises(ValueError, match=message):
        xcs.recover(A, A @ x, decoder, **keywords)


@pytest.mark.parametrize("decoder", DECODERS)
def test_rounding_breaks_no_ties(decoder):
    for seed in range(6):
        A, x = instance(m=50, seed=seed)
        plain, scaled = (xcs.recover(A, scale * (A @ x), decoder, model=TREE) for scale in (1, 1e9))
        assert plain.status == scaled.status
        np.testing.assert_allclose(scaled.x / 1e9, plain.x, atol=1e-6)
