"""Photographs, traces and raw video through `sketch` and `recover`."""

from fractions import Fraction

import av
import numpy as np
import pytest
import skimage.data
import tifffile
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

from expandercs.cli import compressing
from expandercs.files.sketch_file import read_sketch
from expandercs.signals.street import street


def version(path):
    with np.load(path) as fields:
        return fields["version"]


def waves(samples):
    time = np.arange(samples)
    return 900 + 50 * np.sin(time / 23) + 30 * np.sin(time / 7) * np.cos(time / 190)


@pytest.mark.parametrize(("colour", "strips"), [(False, 1), (True, 1), (True, 2)])
def test_a_photograph(run, monkeypatch, colour, strips):
    if strips > 1:
        monkeypatch.setattr(compressing, "_MOST_ENTRIES", 1000)
    photo = Image.fromarray(skimage.data.astronaut()[60:220, 140:320]).resize((67, 75))
    (photo if colour else photo.convert("L")).save("photo.png")
    sketched = run("sketch photo.png -o s.npz")
    assert (sketched["content"], sketched["count"], version("s.npz")) == ("compressible", strips, 2)
    assert sketched["m"] / sketched["n"] == pytest.approx(0.3, abs=1e-3)
    result = run("recover s.npz -o back.png")
    assert (result["status"], result["decoder"]) == ("approximate", "pnp")
    assert peak_signal_noise_ratio(np.array(Image.open("photo.png")), np.array(Image.open("back.png"))) > 27
    assert run("sketch photo.png -m 1000 -o s.npz")["m"] * strips == (3000 if colour else 1000)


@pytest.mark.parametrize(
    ("shape", "flags", "windows"), [((9001,), "", (3, 3001)), ((1300, 2), "--window 512", (6, 512))]
)
def test_a_trace_is_measured_in_windows(run, shape, flags, windows):
    trace = waves(np.prod(shape)).reshape(shape, order="F")
    np.savetxt("trace.csv", trace, delimiter=",")
    sketched = run(f"sketch trace.csv {flags} -o s.npz")
    assert (sketched["count"], sketched["n"]) == windows
    assert run("recover s.npz -o back.csv")["shape"] == list(shape)
    assert np.linalg.norm(np.loadtxt("back.csv", delimiter=",") - trace) < 0.05 * np.linalg.norm(trace - 900)


def test_what_is_not_compressible_is_measured_as_it_stands(run):
    bump = np.zeros(1000)
    bump[100:200] = waves(100)
    noise = np.random.default_rng(0).normal(size=1000)
    for x, flags in [(bump, ""), (bump, "-m 50"), (noise, ""), (waves(1000), "--sparse"), (waves(1000), "-m 120%")]:
        np.save("x.npy", x)
        assert (run(f"sketch x.npy {flags} -o s.npz")["content"], version("s.npz")) == ("sparse", 1)
    assert run("sketch x.npy -m 120% --compressible -o s.npz")["content"] == "compressible"


def test_raw_video_of_12_bits_from_one_channel(run):
    frames = np.round(4095 * street((48, 64), 10, np.random.default_rng(0))).astype(np.uint16)
    tifffile.imwrite("stack.tif", np.stack([0 * frames, frames], 1), imagej=True, metadata={"axes": "TCYX"})
    assert "--channel" in run("sketch stack.tif --raw -o s.npz", 2)["error"]
    assert any("only 12 of the 16 bits" in note for note in run("sketch stack.tif --raw --channel 2 -o s.npz")["notes"])
    stored = read_sketch("s.npz")
    assert np.array_equal(stored.measurements, stored.matrix() @ frames.reshape(10, -1).T)
    assert run("recover s.npz -o out.npy")["status"] == "approximate"
    difference = np.abs(frames - np.median(frames, axis=0))
    truth = np.where(difference >= 409.5, difference, 0)
    assert np.linalg.norm(np.load("out.npy") - truth) < 0.15 * np.linalg.norm(truth)
    assert "raw frames" in run("recover s.npz --decoder l1", 2)["error"]


def test_uneven_frames_come_back_at_their_times(run):
    milliseconds = [0, 33, 66, 600, 1100, 1133, 3000]
    with av.open("uneven.mkv", "w") as container:
        stream = container.add_stream("ffv1", 30)
        encoder = stream.codec_context
        encoder.height, encoder.width, encoder.pix_fmt, encoder.time_base = 8, 16, "gray", Fraction(1, 1000)
        for place, pts in enumerate(milliseconds):
            frame = av.VideoFrame.from_ndarray(np.eye(8, 16, place, np.uint8) * 200, format="gray")
            frame.pts, frame.time_base = pts, encoder.time_base
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    run("sketch uneven.mkv -o s.npz")
    for name, expected in [("out.mkv", np.divide(milliseconds, 1000)), ("out.avi", np.linspace(0, 3, 7))]:
        notes = run(f"recover s.npz -o {name}")["notes"]
        assert any("one frame rate" in note for note in notes) == (name == "out.avi")
        with av.open(name) as container:
            np.testing.assert_allclose([frame.time for frame in container.decode(video=0)], expected)
    assert any("--threshold" in note for note in run("sketch uneven.mkv --threshold 0.9 -o s.npz")["notes"])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("sketch grey.png --raw", "for videos"),
        ("sketch absent.avi --raw", "No such file"),
        ("sketch absent.tif --channel 2", "No such file"),
        ("sketch grey.png --window 64", "for a trace"),
        ("sketch grey.png --channel 2", "TIFF stacks"),
        ("sketch grey.png --compressible --bit-tests", "do not go with"),
        ("sketch cube.npy --compressible", "neither a trace nor"),
        ("sketch two.tif --compressible", "see --raw"),
        ("sketch two.tif --raw", "at least 3 frames"),
        ("sketch two.tif --raw --threshold 0", "above 0"),
    ],
)
def test_flags_that_do_not_fit_the_signal(run, command, cause):
    Image.new("L", (20, 20), 9).save("grey.png")
    np.save("cube.npy", np.ones((5, 5, 5)))
    tifffile.imwrite("two.tif", np.ones((2, 8, 8), np.uint8))
    assert cause in run(f"{command} -o s.npz", 2)["error"]
