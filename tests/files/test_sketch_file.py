import io
import zipfile
from dataclasses import fields

import numpy as np
import pytest

import expandercs as xcs
from expandercs.files.sketch_file import SketchFile, read_sketch, write_sketch
from expandercs.streaming import recover_stored

# The sketch of x[5] = 3 and x[42] = −2. These numbers must stay readable for ever.
GOLDEN = [0, 0, -2, 3, 0, 0, 0, 0, 0, -2, 0, -2, 3, 3, -2, 0, 3, 3, 0, 0, -2, 0, 0, 0]
GOLDEN_WITH_BITS = np.ravel(
    [
        [1, 3, -2, 3, -2, 0, -2],
        [-2, 0, -2, 0, -2, 0, -2],
        [0, 0, 0, 0, 0, 0, 0],
        [3, 3, 0, 3, 0, 0, 0],
        [3, 3, 0, 3, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 0],
        [-2, 0, -2, 0, -2, 0, -2],
    ]
)


VERSION_2 = {"version": 2, "content": "sparse", "whole_shape": np.zeros(0, int), "threshold": 0.0, "times": []}
VERSION_2["explicit"] = False


def version_1(path, **changes):
    content = {
        "format": np.array("expandercs sketch"),
        "version": np.int64(1),
        "m": np.int64(24),
        "n": np.int64(64),
        "d": np.int64(5),
        "seed": np.uint64(7),
        "measurements": np.array(GOLDEN, dtype=np.int64),
        "bit_tests": np.False_,
        "kind": np.array("image"),
        "shape": np.array([8, 8]),
        "nonnegative": np.False_,
        "peak": np.float64(255),
        "bit_depth": np.int64(8),
        "frame_rate": np.float64(0),
        "rounding": np.float64(0),
    } | changes
    np.savez(path, **{name: value for name, value in content.items() if value is not None})
    return path


@pytest.mark.parametrize("changes", [{}, {"bit_tests": True, "m": 7, "d": 3, "measurements": GOLDEN_WITH_BITS}])
def test_a_version_1_file_opens_and_decodes(tmp_path, changes):
    path = version_1(tmp_path / "golden.npz", **changes)
    stored = read_sketch(path)
    assert (stored.kind, stored.shape, stored.peak, stored.bit_depth) == ("image", (8, 8), 255, 8)
    result = xcs.Sketch.load(path).recover()
    assert result.converged
    assert result.indices.tolist() == [5, 42]
    assert np.allclose(result.values, [3, -2])


def test_we_write_the_fields_of_version_1(tmp_path):
    golden = version_1(tmp_path / "golden.npz")
    xcs.Sketch.load(golden).save(tmp_path / "again")
    with np.load(golden) as expected, np.load(tmp_path / "again") as written:
        assert sorted(expected) == sorted(written)
        for name, value in expected.items():
            assert (written[name].dtype, written[name].tolist()) == (value.dtype, value.tolist())


def test_frames_round_trip_in_single_precision(tmp_path):
    x = np.zeros((600, 3))
    x[[1, 70, 300], [0, 0, 2]] = 0.1, 0.7, 0.3
    y = (xcs.expander(100, 600, 6, 2**64 - 1) @ x).astype(np.float32)
    video = SketchFile(100, 600, 6, 2**64 - 1, y, kind="video", shape=(20, 30), nonnegative=True, frame_rate=25)
    write_sketch(tmp_path / "video.npz", video)
    stored = read_sketch(tmp_path / "video.npz")
    assert all(np.array_equal(getattr(stored, field.name), getattr(video, field.name)) for field in fields(video))
    assert stored.measurements.dtype == np.float32
    assert np.allclose(recover_stored(stored, "l0").x, x)
    with pytest.raises(ValueError, match="3 frames"):
        xcs.Sketch.load(tmp_path / "video.npz")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format": None}, "not a sketch file"),
        ({"version": 3, "m": None}, "version 3"),
        ({"version": 2}, "'content' is missing"),
        (VERSION_2 | {"content": "fog"}, "no content"),
        (VERSION_2 | {"content": "raw"}, "must be a video"),
        (VERSION_2 | {"times": [0.0, 1.0]}, "times must"),
        (VERSION_2 | {"whole_shape": [65]}, "does not have 1 windows"),
        (VERSION_2 | {"explicit": True}, "needs bit tests"),
        ({"seed": None}, "'seed' is missing"),
        ({"m": 25}, r"shape \(25,\)"),
        ({"m": 2**30}, "too many"),
        ({"d": 0}, "d must be"),
        ({"n": "many"}, "n must be"),
        ({"shape": [8, 9]}, "does not have n = 64"),
        ({"kind": "sound"}, "no kind"),
        ({"bit_tests": "no"}, "true or false"),
        ({"rounding": -1.0}, "rounding"),
        ({"measurements": np.full(24, np.nan)}, "NaN"),
        ({"measurements": np.array([{}] * 24)}, "type object"),
    ],
)
def test_a_bad_field_is_named(tmp_path, changes, cause):
    with pytest.raises(ValueError, match=f"bad.npz: .*{cause}"):
        read_sketch(version_1(tmp_path / "bad.npz", **changes))


@pytest.mark.parametrize(("shape", "cause"), [((24, 10**12), "too many"), ((24, 10**6), "damaged")])
def test_a_false_size_is_refused_before_allocating(tmp_path, shape, cause):
    path, header = version_1(tmp_path / "bad.npz", measurements=None), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("measurements.npy", header.getvalue())
    with pytest.raises(ValueError, match=cause):
        read_sketch(path)


def test_damage_is_reported_or_harmless(tmp_path):
    path = version_1(tmp_path / "golden.npz")
    whole, expected = path.read_bytes(), read_sketch(path)
    for place in range(0, len(whole), 13):
        path.write_bytes(whole[:place])
        with pytest.raises(ValueError, match=r"golden\.npz"):
            read_sketch(path)
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            stored = read_sketch(path)
        except ValueError:
            continue
        assert all(np.array_equal(getattr(stored, one.name), getattr(expected, one.name)) for one in fields(stored))
