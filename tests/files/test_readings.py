import numpy as np
import pandas as pd
import pytest

from expandercs.files.arrays import read_named_matrix
from expandercs.files.layout import Layout
from expandercs.files.readings import read_readings

POOLS = ["P1", "P2", "P10", "P3", "P4", "P5"]
Y = [1.5, 0, 3.5, 4.5, 5.5, 6.5]
SHUFFLED = [2, 0, 5, 1, 4, 3]


@pytest.fixture
def read(tmp_path):
    def read(readings, pools=POOLS, corner="pool", leave_out=(), in_order=False, **layout):
        frame = pd.DataFrame(np.eye(6, 8, dtype=int), pd.Index(pools or range(6), name=corner), list("abcdefgh"))
        frame.to_csv(tmp_path / "A.csv", index=bool(pools))
        (tmp_path / "y.csv").write_text(readings if isinstance(readings, str) else readings.to_csv())
        matrix = read_named_matrix(tmp_path / "A.csv")
        return read_readings(tmp_path / "y.csv", matrix, Layout(**layout), leave_out, in_order).tolist()

    return read


def series(names=POOLS, title="pool"):
    return pd.Series(Y, pd.Index(names, name=title), name="reading").iloc[SHUFFLED]


@pytest.mark.parametrize(
    ("pools", "names", "corner", "title"),
    [
        (POOLS, POOLS, "pool", "tube"),
        (POOLS, POOLS, None, None),
        (POOLS, ["p01", "P 2", "P010", "p3", "P04", "P5"], "pool", "pool"),
        (["a", "A", "b", "B", "c", "C"], None, "pool", "pool"),
        ([1, 2, 3, 4, 5, 6], None, "pool", "tube"),
        ([17, 4, 100, 9, 12, 3], None, "well", "well"),
        (["1A", "1B", "2", "2B", "x", "3-1"], None, "pool", "pool"),
        ([0, 1, 2, 3, 4, 5], None, None, None),
    ],
)
def test_readings_are_matched_by_name(read, pools, names, corner, title):
    assert read(series(names or pools, title), pools, corner) == Y


def test_names_in_any_place(read):
    frame = series().to_frame().assign(unit="V", twice=lambda frame: 2 * frame.reading)
    assert read(frame) == [[value, 2 * value] for value in Y]
    assert read(frame, column="reading") == Y
    assert read(frame.reset_index().set_index("unit"), column="reading") == Y
    assert read(series().to_frame().T) == Y
    assert read(series().to_csv(header=False)) == Y


@pytest.mark.parametrize(
    ("readings", "pools"),
    [
        (series(), None),
        (series().reset_index(drop=True), POOLS),
        (series().to_frame().assign(unit="V").to_csv(index=False), POOLS),
        (series(), [1, 2, 3, 4, 5, 6]),
    ],
)
def test_without_names_on_both_sides_position_counts(read, readings, pools):
    assert read(readings, pools) == series().tolist()


@pytest.mark.parametrize(
    ("readings", "pools", "message"),
    [
        (series().drop("P3"), POOLS, "no reading for the row P3.*--leave-out"),
        (series().rename({"P3": "P33"}), POOLS, "row P3 of the matrix.*no row for the reading P33"),
        (series().rename({"P3": "P4"}), POOLS, "y.csv repeats the name P4"),
        (series(), ["P1", *POOLS[:-1]], "the matrix repeats the name P1"),
        (series(list("uvwxyz")), POOLS, "--in-order"),
        (series([1, 2, 3, 4, 5, 5]), [1, 2, 3, 4, 5, 6], "repeats the name 5"),
    ],
)
def test_a_missing_or_repeated_name_is_an_error(read, readings, pools, message):
    with pytest.raises(ValueError, match=message):
        read(readings, pools)


def test_position_on_request(read):
    assert read(series(), in_order=True) == series().tolist()


def test_missing_readings(read):
    without = [1.5, 0, None, 4.5, 5.5, 6.5]
    assert read(series(), leave_out=["p10"]) == read(series().drop("P10"), leave_out=["P10"]) == without
    assert read(series().drop("P10"), missing=True) == read(series().replace(3.5, np.nan), missing=True) == without
    assert read("1.5\n0\nNA\n4.5\n5.5\n6.5\n", missing=True) == without
    assert read("\n".join(map(str, Y)), None, leave_out=["3"]) == without
    assert read(series(), None, leave_out=["P10"]) == [None, *series().tolist()[1:]]
    assert read(series().replace(3.5, np.nan), leave_out=["P10"]) == without
    with pytest.raises(ValueError, match="no value for the row P10"):
        read(series().replace(3.5, np.nan), leave_out=["P1"])
    with pytest.raises(ValueError, match="no row 'P11'"):
        read(series(), leave_out=["P11"])
    with pytest.raises(ValueError, match="'inf' is not a finite"):
        read(series().replace(3.5, np.inf), missing=True)


def test_yes_and_no(read):
    answers = ["Positive", "neg", "Not detected", "YES", "+", "-"]
    assert read(pd.Series(answers, POOLS, name="Positive"), yes_no=True) == [1, 0, 0, 1, 1, 0]
    assert read("\n".join(answers), yes_no=True) == [1, 0, 0, 1, 1, 0]
