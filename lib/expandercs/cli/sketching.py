"""`expandercs sketch`."""

import math
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from expandercs.cli.compressing import as_compressible, looks_compressible
from expandercs.cli.report import SUCCESS, Report, aligned
from expandercs.cli.sources import Source, VideoFlags, open_source
from expandercs.experiments.transitions import predicted_measurements
from expandercs.files.layout import Layout
from expandercs.files.output import check_writable
from expandercs.files.sketch_file import MOST_MEASUREMENTS, SketchFile, sketch_matrix, write_sketch
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sketch import add_columns
from expandercs.signals.stacks import Plane

# The default m lies this far above the point where ℓ1 succeeds half of the time, and more for small problems.
_MARGIN, _SMALL_MARGIN = 1.25, 32
_BUCKETS_PER_NONZERO = 3
_DEFAULT_M = {"compressible": "30%", "raw": "20%"}


@dataclass(frozen=True)
class Measuring:
    m: str | None
    d: int | None
    seed: int
    bit_tests: bool
    compressible: bool | None
    window: int | None


def run(
    report: Report, signal: str, output: str, layout: Layout, video: VideoFlags, plane: Plane, flags: Measuring
) -> int:
    if not output.lower().endswith(".npz") or os.path.isdir(output):
        raise ValueError(f"cannot write {output}: a sketch is a file whose name ends in .npz")
    check_writable(output, [signal])
    if flags.m is not None:
        _parsed_m(flags.m, 1)
    if (flags.bit_tests or flags.compressible is False) and (flags.compressible or flags.window or video.raw):
        raise ValueError("--sparse and --bit-tests do not go with --compressible, --window or --raw")
    source, rows = _planned(report, signal, open_source(report, signal, layout, video, plane), flags)
    form, n = source.form, math.prod(source.form.shape)
    d = flags.d or (4 if flags.bit_tests else 8)
    rows = max(rows, d) if flags.m is None else rows
    A = sketch_matrix(rows, n, d, flags.seed, flags.bit_tests)
    if A.shape[0] * form.count > MOST_MEASUREMENTS:
        raise ValueError(
            f"{form.count} frames of {A.shape[0]} measurements pass the limit of {MOST_MEASUREMENTS:,}; "
            "lower -m, --frames or --shape"
        )
    y, nonzeros, nonnegative = _measured(report, A, source)
    facts: dict[str, Any] = {
        "m": rows,
        "n": n,
        "d": d,
        "seed": flags.seed,
        "bit_tests": flags.bit_tests,
        **{name: getattr(form, name) for name in ("kind", "shape", "peak", "bit_depth", "frame_rate")},
        "nonnegative": nonnegative,
        "content": source.content,
        "whole_shape": source.whole_shape,
    }
    write_sketch(output, SketchFile(**facts, measurements=y, threshold=source.threshold, times=form.times))

    if source.content == "sparse":
        _note_doubts(report, source, nonzeros, rows, A)
    sparsity = f"{'at most ' * (form.count > 1)}{max(nonzeros)} of {n}" + ", none negative" * nonnegative
    whole = replace(form, shape=source.whole_shape, count=1)
    summary = [
        ("signal", f"{whole.described}, in {form.count} windows" if source.whole_shape else form.described),
        ("nonzeros", sparsity) if source.content == "sparse" else ("content", source.content),
        ("matrix", repr(A)),
        ("measurements", f"{A.shape[0]} ({A.shape[0] / n:.1%} of n)"),
        ("output", output),
    ]
    counts = {"rows": A.shape[0], "count": form.count, "nonzeros": nonzeros}
    report.result({"output": output, **facts, **counts}, aligned(summary))
    return SUCCESS


def _planned(report: Report, path: str, source: Source, flags: Measuring) -> tuple[Source, int]:
    """The signals to measure, and the number of measurements for each."""
    given = source.form
    rows = None if flags.m is None else _parsed_m(flags.m, math.prod(given.shape))
    undecided = flags.compressible is None and not flags.bit_tests and not flags.window
    if flags.compressible or flags.window or (undecided and looks_compressible(source, rows)):
        source = as_compressible(source, flags.window)
        if undecided:
            report.note(f"{path} is not sparse, so it will come back approximately; --sparse measures it as it stands")
    elif given.kind == "image" and given.count == 3:
        report.note(f"{path}: red, green and blue are sketched one by one, with m measurements each")
    n = math.prod(source.form.shape)
    if source.content == "sparse":
        return source, rows or _default_m(report, source, flags.bit_tests)
    if flags.m is None or flags.m.strip().endswith("%"):
        return source, _parsed_m(flags.m or _DEFAULT_M[source.content], n)
    # A count is for each channel, frame or whole trace, however these are regrouped.
    return source, math.ceil(_parsed_m(flags.m, n) * given.count / source.form.count)


def _note_doubts(report: Report, source: Source, nonzeros: list[int], rows: int, A: Matrix) -> None:
    most, count = max(nonzeros), source.form.count
    if most >= rows:
        report.note(f"{most} nonzeros cannot be recovered from m = {rows}; raise -m, or leave it out")
    elif A.shape[0] >= A.shape[1]:
        report.note(f"{A.shape[0]} measurements are no fewer than the signal's {A.shape[1]} entries")
    if empty := nonzeros.count(0):
        report.note(f"{empty} of the {count} frames or channels are empty" if count > 1 else "the signal is 0")
    if most == 0 and source.form.kind == "video":
        report.note("nothing differs enough from the background; try a lower --threshold")


def _parsed_m(text: str, n: int) -> int:
    share = text.strip().endswith("%")
    try:
        value = float(text.strip().removesuffix("%"))
    except ValueError:
        value = math.nan
    if not (0 < value < 2**62 and (share or value.is_integer())):
        raise ValueError(f"-m must be a positive whole number or a share of n, such as 3000 or 30%, not {text!r}")
    return math.ceil(value * n / 100) if share else int(value)


def _default_m(report: Report, source: Source, bit_tests: bool) -> int:
    k = 0
    with report.progress("counting nonzeros", source.form.count) as advance:
        for x in source.signals():
            k = max(k, int(np.count_nonzero(x)))
            advance()
    n = math.prod(source.form.shape)
    return _SMALL_MARGIN + math.ceil(_BUCKETS_PER_NONZERO * k if bit_tests else _MARGIN * predicted_measurements(n, k))


def _measured(report: Report, A: Matrix, source: Source) -> tuple[np.ndarray, list[int], bool]:
    """The measurements, each signal's number of nonzeros, and whether no entry is negative."""
    nonzeros, nonnegative = [], True
    with report.progress("sketching", source.form.count) as advance:
        for column, x in enumerate(source.signals()):
            support = np.flatnonzero(x)
            values = x[support].astype(np.float64)
            if column == 0:
                # Whole numbers are summed exactly, and so can be recovered exactly. Later frames are like the first.
                whole = x.dtype.kind != "f" or (source.form.count == 1 and (values == np.round(values)).all())
                dtype = np.int64 if whole and np.abs(values).max(initial=0) < 2**53 / len(x) else np.float64
                y = np.zeros((source.form.count, A.shape[0]), dtype=dtype)
            add_columns(y[column], getattr(A, "graph", A), support, values.astype(y.dtype))  # type: ignore[arg-type]
            nonzeros.append(len(support))
            nonnegative &= bool(values.min(initial=0) >= 0)
            advance()
    return y[0] if len(y) == 1 and source.form.kind != "video" else y.T, nonzeros, nonnegative
