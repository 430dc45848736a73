import struct
import tracemalloc
import zlib

import av
import imageio.v3 as iio
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image
from skimage.transform import resize

from expandercs.signals.clips import is_clip
from expandercs.signals.images import read_grey, read_pixels, resized
from expandercs.signals.video import Foreground, column_groups, load_frames, source_label

RAMP = np.arange(48).reshape(6, 8)


def walk(count=12):
    """8-bit frames of a square that crosses a textured background, and their true foreground."""
    background = np.random.default_rng(0).integers(0, 60, (32, 48), dtype=np.uint8)
    frames = np.repeat(background[None], count, axis=0)
    for index, frame in enumerate(frames):
        left = 4 * (index % 12)
        frame[8:16, left : left + 4] = 250
    return frames, (frames - background) / 255


def write_video(path, frames, codec="ffv1", layout="gray", given=None):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=10)
        encoder = stream.codec_context
        encoder.height, encoder.width, encoder.pix_fmt = *frames.shape[1:3], layout
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format=given or layout)))
        container.mux(stream.encode())
    return path


def write_folder(folder, frames):
    folder.mkdir()
    for number, frame in enumerate(frames, 1):
        Image.fromarray(frame).save(folder / f"shot{number}.png")
    return folder


def write_deep_png(path, pixels):
    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    height, width, channels = pixels.shape
    header = struct.pack(">IIBBBBB", width, height, 16, {2: 4, 3: 2, 4: 6}[channels], 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b""))


@pytest.mark.parametrize("suffix", ["png", "tif", "pgm", "npz"])
@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_grey_images_are_scaled_by_their_type(tmp_path, suffix, kind):
    path = tmp_path / f"ramp.{suffix}"
    np.savez(path, RAMP.astype(kind)) if suffix == "npz" else Image.fromarray(RAMP.astype(kind)).save(path)
    np.testing.assert_array_equal(read_grey(path), RAMP / np.iinfo(kind).max)
    assert not is_clip(path)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA", "P", "CMYK"])
def test_every_colour_mode_gives_the_same_grey(tmp_path, mode):
    Image.fromarray(RAMP.astype(np.uint8)).convert(mode).save(tmp_path / "ramp.tif")
    np.testing.assert_array_equal(read_grey(tmp_path / "ramp.tif"), RAMP / 255)


def test_colours_weigh_as_in_luma_and_transparent_is_black(tmp_path):
    pixels = np.array([[[255, 0, 0, 255], [0, 255, 0, 255], [255, 255, 255, 51], [255, 255, 255, 0]]], np.uint8)
    Image.fromarray(pixels).save(tmp_path / "four.png")
    np.testing.assert_allclose(read_grey(tmp_path / "four.png"), [[0.299, 0.587, 0.2, 0]])


@pytest.mark.parametrize(("suffix", "channels"), [("png", 2), ("png", 3), ("png", 4), ("tif", 3), ("tif", 4)])
def test_16_bit_colour_keeps_its_low_bits(tmp_path, suffix, channels):
    pixels = np.repeat(RAMP[..., None], channels, axis=2).astype(np.uint16)
    if channels != 3:
        pixels[..., -1] = 65535
    path = tmp_path / f"deep.{suffix}"
    write_deep_png(path, pixels) if suffix == "png" else tifffile.imwrite(path, pixels, photometric="rgb")
    np.testing.assert_array_equal(read_grey(path), RAMP / 65535)
    np.testing.assert_array_equal(read_pixels(path), pixels, strict=True)


@pytest.mark.parametrize("kind", [np.float32, np.float64, np.int16])
def test_float_and_signed_images_keep_their_values(tmp_path, kind):
    tifffile.imwrite(tmp_path / "values.tif", (RAMP - 5).astype(kind))
    np.testing.assert_array_equal(read_grey(tmp_path / "values.tif"), RAMP - 5)


def test_a_photograph_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(RAMP.astype(np.uint8)).save(tmp_path / "turned.png", exif=exif)
    np.testing.assert_array_equal(read_grey(tmp_path / "turned.png"), np.rot90(RAMP, -1) / 255)


def test_enlarging_agrees_with_scikit_image():
    image = np.random.default_rng(1).random((10, 10))
    np.testing.assert_allclose(resized(image, (32, 25)), resize(image, (32, 25), order=1, mode="edge"), atol=1e-6)


def _write_rgba_folder(path, frames):
    write_folder(path, np.stack([frames, frames, frames, np.full_like(frames, 255)], axis=-1))
    (path / "notes.txt").write_text("not a frame")
    (path / "._shot1.png").write_text("left by macOS")


WRITERS = {
    "it's clip:é %d.avi": write_video,
    "deep.mkv": lambda path, frames: write_video(path, frames.astype(np.uint16) * 257, layout="gray16le"),
    "colour.mov": lambda path, frames: write_video(path, np.stack([frames] * 3, axis=-1), "png", "rgb24"),
    "animation.gif": lambda path, frames: iio.imwrite(path, list(frames)),
    "pages.tif": lambda path, frames: tifffile.imwrite(path, frames),
    "folder": write_folder,
    "deep folder": lambda path, frames: write_folder(path, frames.astype(np.uint16) * 257),
    "rgba folder": _write_rgba_folder,
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_every_kind_of_clip_gives_the_true_foreground_in_order(tmp_path, name):
    frames, truth = walk()
    WRITERS[name](tmp_path / name, frames)
    assert is_clip(tmp_path / name)
    np.testing.assert_allclose(list(Foreground(tmp_path / name)), truth, rtol=1e-6)


def test_a_lossy_video_gives_about_the_foreground(tmp_path):
    frames, truth = walk()
    path = write_video(tmp_path / "lossy.mp4", frames, "mpeg4", "yuv420p", given="gray")
    np.testing.assert_array_equal(np.array(list(Foreground(path, threshold=0.3))) > 0, truth > 0)


def test_frames_are_spread_over_the_clip_and_resized(tmp_path):
    frames, truth = walk()
    path = write_video(tmp_path / "walk.avi", frames)
    some = Foreground(path, most_frames=3)
    assert (some.indices.tolist(), some.bit_depth, some.frame_rate) == ([2, 6, 10], 8, 10)
    np.testing.assert_allclose(list(some), truth[some.indices], rtol=1e-6)
    assert next(iter(Foreground(path, (8, 20)))).shape == (8, 20)
    assert load_frames("file", path, 16, most_frames=5).shape == (5, 16, 16)
    assert (source_label("file", path), source_label("vtest", path)) == ("walk.avi", "vtest")


def test_memory_does_not_grow_with_the_clip(tmp_path):
    peaks = []
    for count in (130, 1300):
        path = write_video(tmp_path / f"{count}.avi", walk(count)[0])
        tracemalloc.start()
        assert sum(1 for _ in Foreground(path)) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]


def test_empty_frames_stay_but_an_empty_clip_is_refused(tmp_path):
    frames, _ = walk()
    frames[3] = np.median(frames, axis=0)
    loaded = load_frames("file", write_video(tmp_path / "gap.avi", frames), 16)
    assert loaded.any(axis=(1, 2)).tolist() == [index != 3 for index in range(12)]
    with pytest.raises(ValueError, match="try a lower one"):
        load_frames("file", write_video(tmp_path / "still.avi", frames[[0, 0, 0]]), 16)


@pytest.mark.parametrize("name", ["one.avi", "one"])
def test_one_frame_is_refused(tmp_path, name):
    (write_video if "." in name else write_folder)(tmp_path / name, walk(1)[0])
    with pytest.raises(ValueError, match="only one frame"):
        load_frames("file", tmp_path / name, 16)


@pytest.mark.parametrize("suffix", ["avi", "mkv"])
def test_a_truncated_video_warns_and_gives_its_whole_frames(tmp_path, suffix):
    frames, truth = walk(24)
    path = write_video(tmp_path / f"cut.{suffix}", frames)
    path.write_bytes(path.read_bytes()[: -path.stat().st_size // 3])
    with pytest.warns(UserWarning, match="truncated"):
        foreground = Foreground(path)
    assert 10 < len(foreground) < 24
    np.testing.assert_allclose(list(foreground), truth[: len(foreground)], rtol=1e-6)


@pytest.mark.parametrize("name", ["cut.mp4", "cut.gif", "cut.png"])
def test_a_file_cut_beyond_use_is_named(tmp_path, name):
    frames, path = walk()[0], tmp_path / name
    write_video(path, frames, "mpeg4", "yuv420p", "gray") if "mp4" in name else iio.imwrite(path, list(frames))
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match=f"cannot read .*{name}"):
        Foreground(path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(b""), r"shot5\.png is empty"),
        (lambda path: path.write_text("no picture at all"), r"cannot read .*shot5\.png"),
        (lambda path: Image.new("L", (5, 7)).save(path), r"frame 5 of .* \(7, 5\), but the first has \(32, 48\)"),
    ],
)
def test_a_bad_image_in_a_folder_is_named(tmp_path, spoil, message):
    folder = write_folder(tmp_path / "shots", walk()[0])
    spoil(folder / "shot5.png")
    with pytest.raises(ValueError, match=message):
        Foreground(folder)


def test_bad_arguments_name_the_cause(tmp_path):
    for arguments, options, message in [
        (("hwang",), {}, "did you mean 'huang'"),
        (("file",), {}, "needs a path"),
        (("file", tmp_path / "absent.mp4"), {}, "there is no file"),
        (("file", tmp_path), {}, "holds no images"),
        (("file", tmp_path), {"threshold": 25}, "at most 1"),
        (("synthetic", None, 0), {}, "size must be at least 1"),
        (("synthetic", None, 8000), {}, "lower size or most_frames"),
    ]:
        with pytest.raises(ValueError, match=message):
            load_frames(*arguments, **options)


def test_huang_frames_are_grey_times_mask(tmp_path):
    cells = np.empty((3, 2), dtype=object)
    for index in range(3):
        cells[index] = np.full((8, 8, 3), 51 * (index + 1), np.uint8), np.eye(8, dtype=np.uint8)
    scipy.io.savemat(tmp_path / "masks.mat", {"ImgMask1": cells})
    np.testing.assert_allclose(
        load_frames("huang", tmp_path / "masks.mat", 8), [np.eye(8) * v for v in (0.2, 0.4, 0.6)]
    )
    scipy.io.savemat(tmp_path / "other.mat", {"x": np.eye(2)})
    with pytest.raises(ValueError, match="no variable ImgMask1"):
        load_frames("huang", tmp_path / "other.mat")


def test_the_synthetic_clip_is_sparse_varied_and_repeatable():
    frames = load_frames("synthetic", size=32)
    density = (frames > 0).mean(axis=(1, 2))
    assert frames.min() == 0 and frames.max() <= 1
    assert 0 < density.min() < 0.03 and 0.2 < density.max() < 0.3
    np.testing.assert_array_equal(frames, load_frames("synthetic", size=32))


def test_column_groups_run_down_columns():
    model = column_groups((3, 2), 2)
    assert sorted(group.tolist() for group in np.split(model.members, model.pointers[1:-1])) == [
        [0, 2],
        [1, 3],
        [4],
        [5],
    ]
    assert model.disjoint
