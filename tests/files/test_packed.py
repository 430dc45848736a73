import bz2
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

from expandercs.files import packed
from expandercs.files.arrays import read_matrix, read_measurements, read_named_matrix, read_signal
from expandercs.files.layout import Layout
from expandercs.files.structures import read_groups

A = np.array([[1.5, 0, 1, 0, 0], [0, 1 / 3, 1, 0, 1], [1, 1, 0, -1e-20, 0]])


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def saved(write, *arguments):
    write(buffer := io.BytesIO(), *arguments)
    return buffer.getvalue()


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


CONTENTS = {
    "a.csv": saved(np.savetxt, A),
    "a.npy": saved(np.save, A),
    "a.npz": saved(scipy.sparse.save_npz, scipy.sparse.csr_array(A)),
    "a.mat": saved(scipy.io.savemat, {"A": A}),
    "a.mtx": saved(scipy.io.mmwrite, scipy.sparse.coo_array(A)),
    "a.xlsx": workbook(data=A.tolist()),
}


@pytest.mark.parametrize("name", CONTENTS)
def test_every_format_in_every_packing(tmp_path, monkeypatch, name):
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    content = CONTENTS[name]
    for outer, data in {
        name: content,
        f"{name}.gz": gzip.compress(content),
        f"{name}.bz2": bz2.compress(content),
        f"{name}.xz": lzma.compress(content),
        "one.zip": zipped({f"run/{name}": content, f"__MACOSX/run/._{name}": "x", "README.txt": "x", "a.png": "x"}),
        "two.zip": zipped({f"{name}.gz": gzip.compress(content)}),
    }.items():
        (tmp_path / outer).write_bytes(data)
        assert np.array_equal(dense(read_matrix(tmp_path / outer)), A), outer
    assert not list(scratch.iterdir())


def test_one_file_of_an_archive(tmp_path):
    path = tmp_path / "run.zip"
    path.write_bytes(zipped({"run/A.npy": CONTENTS["a.npy"], "run/y.csv": "1\n2\nx3\n", "groups.txt": "0 1\n2 3 4\n"}))
    with pytest.raises(ValueError, match=r"several files: run/A.npy, run/y.csv.*run.zip/run/A.npy"):
        read_matrix(path)
    assert np.array_equal(read_matrix(path / "run/A.npy"), A)
    assert np.array_equal(read_matrix(path / "A.npy"), A)
    assert [group.tolist() for group in read_groups(path / "groups.txt", 5)] == [[0, 1], [2, 3, 4]]
    with pytest.raises(ValueError, match=r"run\.zip/run/y\.csv, line 3"):
        read_signal(path / "y.csv")
    with pytest.raises(ValueError, match=r"no file 'run/y\.cvs'; did you mean"):
        read_signal(path / "run/y.cvs")


def test_limits_on_what_is_unpacked(tmp_path, monkeypatch):
    with tarfile.open(tmp_path / "a.tar.gz", "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.mtx"))
    with pytest.raises(ValueError, match="tar archive"):
        read_matrix(tmp_path / "a.tar.gz")
    monkeypatch.setattr(packed, "MOST_UNPACKED_BYTES", 1000)
    for name, data, message in [
        ("a.gz", gzip.compress(b"0\n" * 1000), "unpacks to more than 1,000"),
        ("a.zip", zipped({"a.csv": "0\n" * 1000}), "unpacks to more than 1,000"),
        ("a.xlsx", CONTENTS["a.xlsx"], "unpacks to more than 1,000"),
        ("b.gz", gzip.compress(gzip.compress(gzip.compress(b"1"))), "packed more than 2 times"),
        ("b.zip", zipped({}), "no file of data"),
    ]:
        (tmp_path / name).write_bytes(data)
        with pytest.raises(ValueError, match=f"{name}.*{message}"):
            read_signal(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "whole"),
    {
        "a.csv.gz": gzip.compress(CONTENTS["a.csv"]),
        "a.csv.xz": lzma.compress(CONTENTS["a.csv"]),
        "a.zip": zipped({"a.csv": CONTENTS["a.csv"]}),
        "a.xlsx": CONTENTS["a.xlsx"],
    }.items(),
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_cut_or_corrupt_file_is_refused_or_still_right(tmp_path, name, whole):
    refused = 0
    for at in np.linspace(1, len(whole) - 1, 60).astype(int):
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x14]) + whole[at + 1 :]):
            (tmp_path / name).write_bytes(data)
            try:
                assert np.array_equal(read_matrix(tmp_path / name), A)
            except ValueError as error:
                assert name in str(error)
                refused += 1
    assert refused > 60


def test_a_sheet_is_read_as_a_table(tmp_path):
    path = tmp_path / "run.xlsx"
    design = [["Plate 3"], [], ["pool", 'the "first"', "two\nlines", "c,d"], ["P1", 1, 0, True], ["P2", 0.5, "2", 0]]
    path.write_bytes(workbook(notes=[["None yet"]], empty=[], design=design))
    matrix = read_named_matrix(path)
    assert matrix.values.tolist() == [[1, 0, 1], [0.5, 2, 0]]
    assert (matrix.rows, matrix.columns) == ((["P1", "P2"],), (['the "first"', "two lines", "c,d"],))

    path.write_bytes(workbook(design=design, readings=[[None, "y"], [None, 4], [None, 2.5]]))
    with pytest.raises(ValueError, match=r"design, readings; choose one with --matrix-sheet"):
        read_matrix(path, Layout(prefix="--matrix-"))
    assert read_measurements(path, (2, 3), Layout("Readings")).tolist() == [4, 2.5]
    with pytest.raises(ValueError, match="did you mean 'readings'"):
        read_signal(path, Layout("reading"))


@pytest.mark.parametrize("cell", [None, "#DIV/0!", "=1+1"])
@pytest.mark.parametrize("row", [1, 2])
def test_a_cell_without_a_value_is_not_skipped(tmp_path, cell, row):
    rows = [["y"], [1.5], [2.5], [3.5]]
    rows[row] = [cell]
    (tmp_path / "y.xlsx").write_bytes(workbook(y=rows))
    with pytest.raises(ValueError, match=f"line {row + 1}: the cell is empty"):
        read_signal(tmp_path / "y.xlsx")


def test_a_stray_cell_in_a_far_corner(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ100000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="100,000 × 702 cells"):
        read_signal(tmp_path / "a.xlsx")
