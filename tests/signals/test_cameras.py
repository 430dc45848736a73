"""Files as microscopes and cameras write them."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest
import tifffile
from PIL import Image

from expandercs.signals.clips import Clip, is_clip
from expandercs.signals.images import read_pixels
from expandercs.signals.stacks import Plane
from expandercs.signals.video import Foreground

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
# Time, slice, channel, row and column.
VOLUME = RNG.integers(0, 4096, (5, 3, 2, 6, 7), dtype=np.uint16)
FRAMES = RNG.integers(0, 256, (24, 16, 32), dtype=np.uint8)


def read(path, plane=None):
    clip = Clip(path, plane)
    return np.array([frame() for frame in clip]), clip


def write_video(path, ticks=None, tick=Fraction(1, 10), codec="ffv1", layout="gray", options=None, title="clip"):
    with av.open(str(path), "w", options=options) as container:
        container.metadata["title"] = title
        stream = container.add_stream(codec, rate=10)
        encoder = stream.codec_context
        encoder.height, encoder.width, encoder.pix_fmt, encoder.time_base = *FRAMES.shape[1:], layout, tick
        for pixels, pts in zip(FRAMES, range(len(FRAMES)) if ticks is None else ticks, strict=True):
            frame = av.VideoFrame.from_ndarray(pixels, format="gray")
            frame.pts, frame.time_base = int(pts), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


STACKS = {
    "imagej": {"imagej": True},
    "imagej over 4 GB": {"imagej": True, "truncate": True, "byteorder": ">"},
    "ome": {"ome": True, "compression": "zlib"},
    "tifffile": {},
    "tifffile in one piece": {"truncate": True},
}


@pytest.mark.parametrize("style", STACKS)
def test_a_stack_gives_the_chosen_channel_and_slice(tmp_path, style):
    def written(array, axes):
        path = tmp_path / f"{axes}.tif"
        tifffile.imwrite(path, array, photometric="minisblack", metadata={"axes": axes}, **STACKS[style])
        return path

    for array, axes, plane, expected in [
        (VOLUME[:, 0, 0], "TYX", None, VOLUME[:, 0, 0]),
        (VOLUME[0, :, 0], "ZYX", None, VOLUME[0, :, 0]),
        (VOLUME[:, 0], "TCYX", Plane(2), VOLUME[:, 0, 1]),
        (VOLUME, "TZCYX", Plane(1, 3), VOLUME[:, 2, 0]),
        (VOLUME[0, 0], "CYX", Plane(2), VOLUME[:1, 0, 1]),
    ]:
        np.testing.assert_array_equal(read(written(array, axes), plane)[0], expected, strict=True)
    assert not is_clip(tmp_path / "CYX.tif", Plane(1))
    for name, plane, message in [
        ("TCYX", None, "2 channels; choose one with --channel"),
        ("CYX", None, "2 channels"),
        ("TZCYX", Plane(1), "3 slices; choose one with --slice"),
        ("TCYX", Plane(3), "no channel 3"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(tmp_path / f"{name}.tif", plane)


def test_frames_that_the_writer_called_channels(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, imagej=True)
    with pytest.warns(UserWarning, match="24 channels are read as frames"):
        np.testing.assert_array_equal(read(tmp_path / "a.tif")[0], FRAMES)
    np.testing.assert_array_equal(read_pixels(tmp_path / "a.tif", Plane(7)), FRAMES[6])


def test_a_colour_stack_and_its_frame_interval(tmp_path):
    colours = RNG.integers(0, 256, (4, 6, 7, 3), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", colours, imagej=True, truncate=True, metadata={"axes": "TYXS", "finterval": 4})
    frames, clip = read(tmp_path / "a.tif")
    np.testing.assert_array_equal(frames, colours)
    assert clip.timing() == (0.25, ())


@pytest.mark.parametrize("truncate", [False, True])
def test_a_stack_that_is_cut_short_is_refused(tmp_path, truncate):
    path = tmp_path / "cut.tif"
    tifffile.imwrite(path, FRAMES, imagej=True, truncate=truncate, metadata={"axes": "TYX"})
    path.write_bytes(path.read_bytes()[:6000])
    with pytest.raises(ValueError, match=r"cannot read .*cut\.tif"):
        read(path)


def test_a_preview_page_is_no_frame(tmp_path):
    with tifffile.TiffWriter(tmp_path / "scan.tif") as file:
        file.write(FRAMES[0], metadata=None)
        file.write(FRAMES[0, ::2, ::2], subfiletype=1, metadata=None)
    assert not is_clip(tmp_path / "scan.tif")
    np.testing.assert_array_equal(read_pixels(tmp_path / "scan.tif"), FRAMES[0])


@pytest.mark.parametrize("bits", [10, 12, 14, 16])
def test_white_follows_the_bits_in_use(tmp_path, bits):
    white = 2**bits - 1
    frames = np.full((141, 5, 8), white // 20, dtype=np.uint16)
    # The one bright frame is not among those that make the background.
    frames[77, 2, 3] = white
    tifffile.imwrite(tmp_path / "a.tif", frames)
    clip = Foreground(tmp_path / "a.tif")
    assert clip.white == white
    np.testing.assert_allclose(list(clip), (frames - white // 20) / white, rtol=1e-6)


# From ISO/IEC 14496-12: the pixel at (column p, row q) is shown at (a p + c q, b p + d q).
@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
@pytest.mark.parametrize("turned", [False, True])
def test_frames_are_turned_and_mirrored_as_displayed(tmp_path, turned, signs):
    a, b, c, d = (0, *signs, 0) if turned else (signs[0], 0, 0, signs[1])
    path = write_video(tmp_path / "a.mov", codec="png")
    content = bytearray(path.read_bytes())
    struct.pack_into(">5i", content, content.rindex(b"tkhd") + 44, a << 16, b << 16, 0, c << 16, d << 16)
    path.write_bytes(content)
    q, p = np.indices(FRAMES.shape[1:])
    rows, columns = b * p + d * q, a * p + c * q
    expected = np.empty((len(FRAMES), np.ptp(rows) + 1, np.ptp(columns) + 1), np.uint8)
    expected[:, rows - rows.min(), columns - columns.min()] = FRAMES
    np.testing.assert_array_equal(read(path)[0], expected)


def test_a_title_that_is_not_utf8_is_ignored(tmp_path):
    path = write_video(tmp_path / "a.avi", title="cafQQ")
    path.write_bytes(path.read_bytes().replace(b"cafQQ", b"caf\xe9 "))
    np.testing.assert_array_equal(read(path)[0], FRAMES)


def test_uneven_times_are_kept_and_even_ones_are_a_rate(tmp_path):
    milliseconds = np.cumsum(RNG.integers(20, 500, len(FRAMES)))
    rate, times = read(write_video(tmp_path / "uneven.mkv", milliseconds, Fraction(1, 1000)))[1].timing()
    np.testing.assert_allclose(times, (milliseconds - milliseconds[0]) / 1000)
    assert rate == pytest.approx(23 / times[-1])
    even = write_video(tmp_path / "even.mkv", np.round(np.arange(24) * 1000 / 30), Fraction(1, 1000))
    assert read(even)[1].timing() == (pytest.approx(30, rel=0.01), ())


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
@pytest.mark.parametrize(
    ("milliseconds", "rate", "times"),
    [([100, 500, 150, 200], 4, (0, 0.1, 0.6, 0.75)), ([50, 50, 50, 2000], 20, ()), ([0, 0, 0, 0], 0, ())],
)
def test_an_animation_has_its_timing(tmp_path, suffix, milliseconds, rate, times):
    first, *rest = map(Image.fromarray, FRAMES[:4])
    first.save(tmp_path / f"a.{suffix}", save_all=True, append_images=rest, duration=milliseconds)
    assert read(tmp_path / f"a.{suffix}")[1].timing() == (pytest.approx(rate), times)


def with_dropped_frames(folder):
    return write_video(folder / "dropped.avi", np.r_[0:9, 14:20, 22:31])


def with_edit_list(folder):
    """Of 24 stored frames, the edit list shows the first 10."""
    path = write_video(folder / "edited.mov", codec="png", options={"movflags": "faststart"})
    content = bytearray(path.read_bytes())
    (duration,) = struct.unpack_from(">I", content, content.index(b"elst") + 12)
    struct.pack_into(">I", content, content.index(b"elst") + 12, duration * 10 // 24)
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(("write", "count"), [(with_dropped_frames, 24), (with_edit_list, 10)])
def test_missing_frames_are_damage_only_if_the_file_is_cut(tmp_path, write, count):
    path = write(tmp_path)
    frames, clip = read(path)
    np.testing.assert_array_equal(frames, FRAMES[:count])
    assert clip.damage is None
    whole = path.read_bytes()
    for end in range(len(whole) // 3 + 2000, len(whole) // 3 + 3000, 53) if count == 24 else range(2500, 5000, 53):
        path.write_bytes(whole[:end])
        assert "truncated" in read(path)[1].damage


def test_a_hole_in_an_avi_is_damage(tmp_path):
    path = with_dropped_frames(tmp_path)
    whole = path.read_bytes()
    path.write_bytes(whole[:9000] + bytes(3000) + whole[12000:])
    assert "damaged" in read(path)[1].damage
