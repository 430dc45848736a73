"""Equal columns under `sampler`."""

import numpy as np
import pytest

import expandercs as xcs
from expandercs.noise import Noise

DESIGN = xcs.design(36, 81, 4).toarray()


@pytest.mark.parametrize("gain", [1, 3])
@pytest.mark.parametrize("seed", range(8))
def test_a_huge_entry_with_a_lost_reading_is_not_pinned_on_one_twin(seed, gain):
    rng, x = np.random.default_rng(seed), np.zeros(81)
    x[rng.permutation(81)[:4]] = 1e5, 50, 100, 150
    largest = x.argmax()
    y = Noise(sd=2).draw(DESIGN @ x, rng)
    y[DESIGN[:, largest].argmax()] = 0.0
    A = np.column_stack([DESIGN, gain * DESIGN[:, largest]])
    result = xcs.recover(A, y, noise=Noise(sd=2, outliers=0.02), nonnegative=True)
    assert result.status == "unverified"
    assert result.probability[largest] == result.probability[-1] >= 0.45
    assert result.x[largest] + gain * result.x[-1] == pytest.approx(1e5, rel=0.01)


def test_a_model_can_tell_twins_apart():
    x = np.zeros(81)
    x[:3] = 1, 2, 3
    A = DESIGN.copy()
    A[:, 40] = A[:, 0]
    result = xcs.recover(
        A, Noise(sd=0.05).draw(A @ x, 0), "sampler", model=xcs.Blocks(81, size=3), noise=Noise(sd=0.05)
    )
    assert result.probability[0] > 0.9 > 0.1 > result.probability[40]
