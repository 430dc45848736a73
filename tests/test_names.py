import numpy as np
import pandas as pd
import pytest

from expandercs.names import column_names, in_row_order

A = pd.DataFrame(np.eye(4, 5), ["P1", "P2", "P10", "P3"], list("abcde"))
Y = pd.Series([1.0, 2, 3, 4], A.index)


@pytest.mark.parametrize(
    "index", [A.index, [4, 3, 2, 1], pd.MultiIndex.from_product([["b", "a"], [2, 1]]), pd.CategoricalIndex(A.index)]
)
def test_readings_follow_the_rows_of_the_matrix(index):
    matrix, y = A.set_axis(index), Y.set_axis(index).sort_index()
    assert y.tolist() != [1, 2, 3, 4]
    assert in_row_order(matrix, y).tolist() == [1, 2, 3, 4]
    assert in_row_order(matrix, pd.concat([y, -y], axis=1)).to_numpy().T.tolist() == [[1, 2, 3, 4], [-1, -2, -3, -4]]
    assert in_row_order(matrix, y.to_frame().T).to_numpy().tolist() == [[1, 2, 3, 4]]


@pytest.mark.parametrize(
    ("matrix", "y", "message"),
    [
        (A, Y.drop("P2"), "y has no reading for the row P2 of A"),
        (A, Y.rename({"P2": "p2"}), "row P2 of A, and A has no row for the reading p2"),
        (A.drop("P3"), Y, "A has no row for the reading P3"),
        (A, Y.rename({"P2": "P1"}), "y repeats the name P1"),
        (A.rename({"P2": "P1"}), Y, "A repeats the name P1"),
        (A.set_axis([1, 2, 3, 4]), Y.set_axis([1, 1, 3, 4]), "y repeats the name 1"),
    ],
)
def test_a_missing_or_repeated_name_is_an_error(matrix, y, message):
    with pytest.raises(ValueError, match=f"{message}.*to_numpy"):
        in_row_order(matrix, y)


@pytest.mark.parametrize(
    ("matrix", "y"),
    [
        (A, Y.reset_index(drop=True)),
        (A.reset_index(drop=True), Y.sort_index()),
        (A.to_numpy(), Y.sort_index()),
        (A, Y.to_numpy()),
        (A.set_axis([0, 1, 0, 1]), Y.set_axis([0, 1, 0, 1])),
        (A.set_axis(pd.RangeIndex(1, 5)), Y.set_axis(pd.RangeIndex(8, 12))),
    ],
)
def test_without_names_on_both_sides_position_counts(matrix, y):
    assert in_row_order(matrix, y) is y


def test_a_shuffled_default_index_is_pointed_out():
    y = Y.set_axis([2, 0, 1, 3])
    with pytest.warns(UserWarning, match="paired by position"):
        assert in_row_order(A.reset_index(drop=True), y) is y


def test_column_names():
    assert column_names(A) == tuple("abcde")
    assert column_names(pd.DataFrame(np.eye(2))) is None
    assert column_names(np.eye(2)) is None
