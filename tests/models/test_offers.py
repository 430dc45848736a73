import numpy as np
import pytest

import expandercs as xcs
from expandercs.models.base import Offers
from expandercs.signals.synthetic import block_signal

A = xcs.expander(45, 300, 7)
X = np.zeros(300)
X[::30] = np.arange(1, 11)


class Largest:
    def project(self, x, p=1):
        return np.abs(x) >= np.sort(np.abs(x))[-10]


def declaring(**offers):
    return type("Own", (), {"offers": Offers(**offers)})()


@pytest.mark.parametrize(
    "name", ["members", "pointers", "parents", "shape", "emd", "offers", "differences", "sparsity"]
)
def test_the_names_of_a_models_own_attributes_mean_nothing(name):
    model = Largest()
    setattr(model, name, ["any", "thing"])
    assert np.allclose(xcs.recover(A, A @ X, model=model).x, X)
    assert np.allclose(xcs.recover(A, A @ X, "belief", model=model).x, X)
    xcs.recover(A, A @ X, "am-iht", model=model, max_iterations=2)
    with pytest.raises(ValueError, match="Blocks or Groups"):
        xcs.recover(A, A @ X, "l21", model=model)


@pytest.mark.parametrize("decoder", ["l21", "belief"])
def test_a_model_can_borrow_a_structure(decoder):
    blocks, x, wide = xcs.Blocks(300, 10), block_signal(300, 10, 3, np.random.default_rng(0)), xcs.expander(90, 300)
    borrowed, own = (xcs.recover(wide, wide @ x, decoder, model=model) for model in (declaring(groups=blocks), blocks))
    assert own.converged and np.array_equal(borrowed.x, own.x)


class Mirrored:
    """Entries j and n − 1 − j are nonzero together."""

    def __init__(self, n, density):
        self.odds = density / (1 - density)

    def update(self, ratio, learn=True):
        return self.odds * ratio[::-1]


@pytest.mark.parametrize("decoder", ["belief", "auto"])
def test_a_models_own_prior_saves_measurements(decoder):
    rng, few = np.random.default_rng(1), xcs.expander(200, 1000)
    half = rng.permutation(500) < 45
    x = np.append(half, half[::-1]) * rng.standard_normal(1000)
    result = xcs.recover(few, few @ x, decoder, model=declaring(prior=Mirrored))
    assert result.converged and np.allclose(result.x, x)
    assert not xcs.recover(few, few @ x, "belief", attempts=2).converged


def answering(odds):
    return {"prior": lambda n, density: type("Fixed", (), {"update": lambda self, ratio, learn: odds})()}


def test_a_prior_may_be_certain():
    result = xcs.recover(A, A @ X, "belief", model=declaring(**answering(np.where(X != 0, np.inf, 0.0))))
    assert np.allclose(result.x, X)


@pytest.mark.parametrize(
    ("offers", "cause"),
    [
        ({"groups": [[0, 1]]}, "must be a Blocks or Groups"),
        ({"tree": xcs.Tree(301)}, "length 301"),
        ({"grid": (20, 20)}, "length 400"),
        ({"grid": (3, 2, 5, 10)}, "one to three"),
        ({"prior": 0.1}, "callable"),
        ({"prior": lambda n, density: None}, "object with update"),
        (answering(np.ones(3)), "must return 300 odds"),
        (answering(np.full(300, np.nan)), "odds nan"),
        (answering(np.full(300, -1.0)), "odds -1"),
    ],
)
def test_a_wrong_declaration_is_named(offers, cause):
    with pytest.raises(ValueError, match=cause):
        xcs.recover(A, A @ X, "belief", model=declaring(**offers))


def test_time_limit_reaches_into_an_integer_program():
    rng, square = np.random.default_rng(0), xcs.expander(300, 600, 7)
    groups = [rng.choice(600, 12, replace=False) for _ in range(400)]
    y = square @ np.isin(np.arange(600), groups[:30]).astype(float)
    xcs.recover(square, y, "meiht", model=xcs.Sparse(600, 5), max_iterations=1)
    assert xcs.recover(square, y, "meiht", model=xcs.Groups(600, groups, 30), time_limit=0.5).status == "time_limit"
