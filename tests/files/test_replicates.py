from itertools import permutations

import numpy as np
import pytest

import expandercs as xcs
from expandercs.files.layout import Layout
from expandercs.files.qpcr import amounts, read_export
from expandercs.files.replicates import agreed_ct

POOLS, NONE = ["one", "two", "three"], np.inf


@pytest.fixture
def read(tmp_path):
    def read(content, pools=POOLS, leave_out=(), **layout):
        (tmp_path / "run.csv").write_text(content)
        return read_export(tmp_path / "run.csv", Layout(**layout)).ct(pools, None, leave_out)

    return read


@pytest.mark.parametrize(
    ("cts", "cutoff", "expected"),
    [
        ([27], None, 27),
        ([27, 28.5], None, 27.75),
        ([27, 29.5], None, np.nan),
        ([27, 27.5, 35], None, 27.5),
        ([27, 27.5, NONE], None, 27.25),
        ([20, 25, 30], None, np.nan),
        ([NONE, NONE], None, NONE),
        ([36, NONE], None, np.nan),
        ([36, NONE, NONE], None, np.nan),
        ([39, NONE], 38, 39),
        ([37.5, 38], 38, np.nan),
    ],
)
def test_the_ct_of_a_pool(cts, cutoff, expected):
    for order in permutations(cts):
        np.testing.assert_equal(agreed_ct(order, cutoff), expected)


PLATE = "Well,Sample,Ct\nA1,one,20\nA2,two,No Ct\nA3,three,30\nB1,One,21\nB2,two,No Ct\nB3,three,No Ct\n"


def test_wells_with_one_name_give_one_reading(read, caplog):
    caplog.set_level("INFO")
    assert read(PLATE).tolist() == [20.5, NONE, None]
    assert "in 3 of 3 pools" in caplog.text and "replicates disagree: three" in caplog.text
    assert read("\n".join(line.split(",", 1)[1] for line in PLATE.split("\n") if line)).tolist() == [20.5, NONE, None]


def test_a_pool_does_without_a_well_that_is_left_out_or_missing(read):
    assert read(PLATE, leave_out=["B3", "one"]).tolist() == [None, NONE, 30]
    assert read(PLATE.replace("three,No Ct", "three,"), missing=True).tolist() == [20.5, NONE, 30]


def test_pools_that_are_named_after_their_first_wells(read):
    assert read("Well,Sample,Ct\nA1,A1,20\nA2,A2,30\nB1,A1,21\nB2,A2,31\n", ["A1", "A2"]).tolist() == [20.5, 30.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLATE + "A01,one,20\n", "line 8 repeats the name one, in the well of line 2"),
        ("No.,Name,Ct\n1,one,20\nNo.,Name,Ct\n1,one,20\n", "line 4 repeats the name one"),
        ("Sample,Primer,Ct\n" + "".join(f"{pool},N1,No Ct\n{pool},RP,25\n" for pool in POOLS), "no replicates"),
    ],
)
def test_other_genes_and_runs_are_no_replicates(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_triplicates_make_fewer_wrong_calls_than_one_well():
    """Pools err as a whole. Wells count molecules, and one in fifty shows a faint signal of its own."""
    A, rng, wrong = xcs.design(36, 81, 4), np.random.default_rng(0), np.zeros(2)
    for _ in range(40):
        x = (rng.random(81) < 0.03) * 10 ** rng.uniform(0.3, 4, 81)
        wells = rng.poisson(xcs.Noise(relative=0.15).draw(A @ x, rng)[:, None], (36, 3))
        wells = wells + (rng.random((36, 3)) < 0.02) * rng.uniform(1, 10, (36, 3))
        with np.errstate(divide="ignore"):
            cts = 38 - np.log(wells) / np.log(1.95)
        agreed = np.array([agreed_ct(pool) for pool in cts])
        for way, ct in enumerate((np.ma.masked_array(agreed, np.isnan(agreed)), cts[:, 0])):
            result = xcs.recover(A, amounts(ct), nonnegative=True, noise=xcs.Noise(relative="learn", outliers=0.003))
            wrong[way] += np.sum((result.probability > 0.5) != (x > 0))
    assert wrong[0] < wrong[1]
