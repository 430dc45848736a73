import pickle

import numpy as np
import pytest

from expandercs.noise import Noise


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Noise(sd=-1), "sd must not be negative"),
        (lambda: Noise(sd=[1, np.nan]), "NaN"),
        (lambda: Noise(sd=np.inf), "infinite"),
        (lambda: Noise(sd=None), "must be a number"),
        (lambda: Noise(relative="lern"), '"learn"'),
        (lambda: Noise(floor="learn"), "floor must be a number"),
        (lambda: Noise(outliers=1), "below 1"),
        (lambda: Noise(outliers=[0.1, 0.2]), "one number"),
        (lambda: Noise(sd=np.ones((2, 2))), "flat vector"),
        (lambda: Noise(sd=[1, 2], floor=[1, 2, 3]), "equally many"),
        (lambda: Noise(sd=1, kind="counts"), "does not apply"),
        (lambda: Noise.yes_no(0.5, 0.5), "less than 1"),
        (lambda: Noise(sd=[1, 2]).check(np.ones(3)), "2 values, but there are 3"),
        (lambda: Noise.poisson().check([1, -1]), "row 1"),
        (lambda: Noise.yes_no().check([[0, 1], [1, 2]]), "row 1"),
        (lambda: Noise(sd="learn").draw(np.ones(3)), "give a number"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_a_noise_is_a_value():
    levels = np.array([1.0, 2.0])
    noise = Noise(sd=levels, floor=0)
    levels[0] = 5
    assert noise == Noise(sd=[1, 2], floor=0.0) == pickle.loads(pickle.dumps(noise)) != Noise(sd=[1, 2])
    assert len({noise, Noise(sd=[1, 2], floor=0.0)}) == 1
    with pytest.raises(ValueError, match="read-only"):
        noise.sd[0] = 3
    assert Noise().exact
    assert not Noise.poisson().exact


def test_rows_and_units():
    noise = Noise(sd=[1, 2, 3], relative="learn", floor=2)
    assert noise.for_rows(np.array([True, False, True])).scaled(2) == Noise(sd=[2, 6], relative="learn", floor=4)
    assert Noise.poisson().scaled(2) is None
    Noise.poisson().check(np.ma.masked_invalid([1, np.nan]))


def test_draws_have_the_stated_distribution():
    z = np.tile([[0.0], [10.0]], 20_000)
    assert np.allclose(Noise(sd=[1, 3]).draw(z, 0).std(axis=1), [1, 3], rtol=0.03)
    assert np.log(Noise(relative=0.2).draw(z, 0)[1]).std() == pytest.approx(0.2, rel=0.03)
    assert np.allclose(Noise.poisson(background=1).draw(z, 0).var(axis=1), [1, 11], rtol=0.05)
    assert np.allclose(Noise.yes_no(0.1, 0.2).draw(z, 0).mean(axis=1), [0.1, 0.8], atol=0.01)
    assert (Noise(sd=1, floor=10).draw(z, 0)[1] == 0).mean() == pytest.approx(0.5, abs=0.02)
    assert (Noise(outliers=0.1).draw(z, 0)[1] != 10).mean() == pytest.approx(0.1, abs=0.01)
