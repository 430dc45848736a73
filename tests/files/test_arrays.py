import io
import pickle
import struct
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from expandercs.files.arrays import read_matrix, read_measurements, read_signal
from expandercs.files.layout import Layout

A = np.array([[1.0, 0, 1, 0, 0], [0, 1, 1, 0, 1], [1, 1, 0, 1, 0]])
ALIST = "5 3\n2 3\n2 2 2 1 1\n2 3 3\n1 3\n2 3\n1 2\n3 0\n2 0\n1 3 0\n2 3 5\n1 2 4\n"
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def save_mat73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if parent := name.rpartition("/")[0]:
                file.require_group(parent).attrs["MATLAB_class"] = np.bytes_("struct")
            if scipy.sparse.issparse(value):
                node = file.create_group(name)
                node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
                node["data"], node["ir"], node["jc"] = value.data, value.indices.astype("u8"), value.indptr.astype("u8")
            else:
                node = file.create_dataset(name, data=value.T)
            node.attrs["MATLAB_class"] = np.bytes_("char" if value.dtype == np.uint16 else "double")
    with open(path, "rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_mat_with_a_string(path, **variables):
    """SciPy cannot write a MATLAB object: a variable of class 17 whose content lies in a last, nameless one."""

    def element(kind, *parts):
        data = b"".join(parts)
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def array(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)), *parts)

    def nameless(kind, stored, shape, data):
        return array(kind, element(5, struct.pack("<2i", *shape)), element(1), element(stored, data))

    reference = nameless(13, 6, (6, 1), struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    string = array(17, element(1, b"title"), element(1, b"MCOS"), element(1, b"string"), reference)
    scipy.io.savemat(path, variables)
    whole = path.read_bytes()
    path.write_bytes(whole[:128] + string + whole[128:] + nameless(9, 2, (1, 16), bytes(16)))


WRITERS = {
    "struct.mat": lambda path: scipy.io.savemat(path, {"n": 5, "run": {"note": "text", "setup": {"A": A}, "y": A[0]}}),
    "sparse_field.mat": lambda path: scipy.io.savemat(
        path, {"s": {"A": scipy.sparse.csc_array(A)}}, do_compression=True
    ),
    "beside_struct.mat": lambda path: scipy.io.savemat(path, {"s": {"B": -A}, "A": A}),
    "object.mat": lambda path: save_mat_with_a_string(path, A=A, y=np.ones(3)),
    "object_and_struct.mat": lambda path: save_mat_with_a_string(path, s={"A": A}),
    "struct73.mat": lambda path: save_mat73(path, **{"run/y": np.ones((3, 1)), "run/setup/A": A}),
    "beside_struct73.mat": lambda path: save_mat73(path, **{"s/B": -A, "A": A}),
    "a.npy": lambda path: np.save(path, np.asfortranarray(A).astype(">f4")),
    "a.npz": lambda path: np.savez(path, A=A, y=np.ones(3), note="text"),
    **{
        f"{form}.npz": lambda path, form=form: scipy.sparse.save_npz(path, scipy.sparse.coo_array(A).asformat(form))
        for form in ("csr", "csc", "coo", "dia", "bsr")
    },
    "a.mat": lambda path: scipy.io.savemat(path, {"A": A, "y": np.ones(3), "note": "text"}),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"A": scipy.sparse.csc_array(A > 0)}, do_compression=True),
    "v4.mat": lambda path: scipy.io.savemat(path, {"A": A}, format="4"),
    "ascii.mat": lambda path: np.savetxt(path, A),
    "v73.mat": lambda path: save_mat73(path, A=A, y=np.ones((3, 1)), note=np.ones((2, 4), dtype=np.uint16)),
    "sparse73.mat": lambda path: save_mat73(path, A=scipy.sparse.csc_array(A)),
    "a.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(A), comment="é"),
    "pattern.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(A), field="pattern"),
    "array.mtx": lambda path: scipy.io.mmwrite(path, A),
    "a.alist": lambda path: path.write_text(ALIST),
    "unpadded.ALIST": lambda path: path.write_text(ALIST.replace(" 0", "").replace(" ", "\t"), "utf-16"),
    "a.csv": lambda path: np.savetxt(path, A, "%d", ","),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_matrix(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert np.array_equal(dense(read_matrix(tmp_path / name)), A)


@pytest.mark.parametrize("name", [name for name in WRITERS if name not in ("ascii.mat", "a.csv")])
def test_a_file_cut_short_is_refused_or_still_right(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    whole = path.read_bytes()
    for share in (0, 0.1, 0.3, 0.5, 0.7, 0.9):
        path.write_bytes(whole[: int(share * len(whole))])
        try:
            assert np.array_equal(dense(read_matrix(path)), A)
        except ValueError as error:
            assert name in str(error)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_matrix_market_symmetry(tmp_path, sparse, sign):
    square = np.random.default_rng(0).normal(size=(4, 4))
    square = square + sign * square.T
    scipy.io.mmwrite(tmp_path / "s.mtx", scipy.sparse.coo_array(square) if sparse else square)
    assert "symmetric" in (tmp_path / "s.mtx").read_text()
    assert np.array_equal(dense(read_matrix(tmp_path / "s.mtx")), square)


def test_matrix_market_with_decimal_commas(tmp_path):
    (tmp_path / "a.mtx").write_text(BANNER + "% note\n\n1 2 1\n1 2 1,5", "utf-8-sig")
    assert dense(read_matrix(tmp_path / "a.mtx")).tolist() == [[0, 1.5]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mtx", "2 2 1\n1 1 1\n", "line 1: a Matrix Market file opens"),
        ("a.mtx", BANNER + "2 2 2\n1 1 1\n", "declares 2 entries, but 1"),
        ("a.mtx", BANNER + "2 2 1\n0 1 1\n", "line 3.*indices start at 1"),
        ("a.mtx", BANNER + "2 2 1\n1.5 1 1\n", "line 3.*whole"),
        ("a.mtx", BANNER + "2 2 1\n1 1 1.5x\n", "line 3.*not a number"),
        ("a.mtx", BANNER + "2 2 1\n1 1 nan\n", "line 3.*finite"),
        ("a.mtx", BANNER + "2 2 1\n1 1 1 4\n", "line 3: expected 3"),
        ("a.mtx", BANNER + "2 999999999999 1\n1 1 1\n", "too large"),
        ("a.mtx", BANNER.replace("real", "complex") + "1 1 1\n1 1 1 1\n", "complex"),
        ("a.mtx", BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both sides"),
        ("a.alist", ALIST.replace("2 3 5", "2 3 4"), "line 9: column 5 lists row 2"),
        ("a.alist", ALIST.replace("\n3 0", "\n4 0"), "line 8.*outside"),
        ("a.alist", "999999999999 3\n", "too large"),
        ("a.npy", "1,2\n3,4\n", "not a .npy"),
    ],
)
def test_faults_in_text_matrices(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        read_matrix(tmp_path / name)


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    objects = np.array([[{}, {}], [{}, {}]])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", A=objects)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(A))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    for name in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(ValueError, match="pickle"):
            read_matrix(tmp_path / name)


@pytest.mark.parametrize(("shape", "message"), [((10**6, 10**6), "too large"), ((10**4, 10**4), "cut short")])
def test_a_false_size_allocates_nothing(tmp_path, shape, message):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": shape})
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())
    for name in ("a.npy", "a.npz"):
        with pytest.raises(ValueError, match=message):
            read_matrix(tmp_path / name)


def test_sparse_indices_out_of_range(tmp_path):
    np.savez(tmp_path / "a.npz", format="csr", shape=[1, 2], data=[1.0], indices=[10**6], indptr=[0, 1])
    with pytest.raises(ValueError, match="damaged"):
        read_matrix(tmp_path / "a.npz")


def test_the_choice_of_a_variable(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"A": A, "B": A * 1j, "y": np.arange(3.0), "x": np.ones(5), "note": "text"})
    with pytest.raises(ValueError, match=r"A \(3 × 5\), B \(3 × 5\); choose one with --matrix-variable"):
        read_matrix(path, Layout(prefix="--matrix-"))
    for name, message in [("B", "B is complex"), ("note", "not an array of numbers"), ("notes", "did you mean")]:
        with pytest.raises(ValueError, match=message):
            read_matrix(path, Layout(name))
    assert np.array_equal(read_matrix(path, Layout("A")), A)
    assert read_measurements(path, A.shape).tolist() == [0, 1, 2]
    assert read_signal(path, Layout("x")).shape == (5,)


def test_the_choice_of_a_field(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"one": {"A": A, "y": np.arange(3.0), "cell": [[1], "a", {}]}, "two": {"A": -A}})
    with pytest.raises(ValueError, match=r"one\.A \(3 × 5\), two\.A"):
        read_matrix(path)
    for name, message in [("one", "its fields: one.A, one.y"), ("A", "one.A"), ("one.cell", "not an array of numbers")]:
        with pytest.raises(ValueError, match=message):
            read_matrix(path, Layout(name))
    assert np.array_equal(read_matrix(path, Layout("two.A")), -A)
    assert read_measurements(path, A.shape).tolist() == read_signal(path, Layout("y")).tolist() == [0, 1, 2]


def test_the_workspace_of_matlab_objects_is_no_data(tmp_path):
    save_mat_with_a_string(tmp_path / "a.mat")
    with pytest.raises(ValueError, match="no array of numbers"):
        read_signal(tmp_path / "a.mat")


def test_a_corrupt_struct_is_refused_or_still_right(tmp_path):
    WRITERS["sparse_field.mat"](path := tmp_path / "a.mat")
    whole = path.read_bytes()
    for at in range(128, len(whole), 3):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x14]) + whole[at + 1 :])
        try:
            assert np.array_equal(dense(read_matrix(path)), A)
        except ValueError as error:
            assert "a.mat" in str(error)


def test_measurements_in_rows_or_columns(tmp_path):
    path, y = tmp_path / "y.npy", np.arange(6, dtype=np.float32).reshape(3, 2)
    for stored, expected in [(y, y), (y.T, y), (y[:, :1], y[:, 0]), (y.T[:1], y[:, 0])]:
        np.save(path, stored)
        found = read_measurements(path, A.shape)
        assert np.array_equal(found, expected)
        assert found.dtype == np.float32
    np.save(path, np.ones(5))
    with pytest.raises(ValueError, match=r"5 values.*3 measurements.*--transpose"):
        read_measurements(path, A.shape)
    np.save(path, [1, np.nan, 2])
    with pytest.raises(ValueError, match=r"y\.npy.*NaN.*index 1"):
        read_measurements(path, A.shape)
