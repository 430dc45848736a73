"""The flags of `expandercs sketch`. Its work is imported only when it runs, so that `--help` is quick."""

from typing import Annotated

import typer

from expandercs.cli import flags
from expandercs.cli.flags import flag, layout_of, parse_shape

_MATRIX, _DENSE, _VIDEO = "Sensing matrix", "Photographs and traces", "Video and stacks"


def sketch(
    context: typer.Context,
    signal: Annotated[str, typer.Argument(help="A vector or array, an image, a video, or a folder of frames.")],
    output: Annotated[str, flag(None, "The sketch file to write, an .npz.", "-o", "--output", metavar="FILE")],
    m: Annotated[
        str | None,
        flag(
            _MATRIX,
            "Measurements, such as 3000 or 30%. By default, enough for the nonzeros, "
            "or 30% of a photograph or trace, or 20% with --raw.",
            "-m",
            metavar="M",
        ),
    ] = None,
    d: Annotated[int | None, flag(_MATRIX, "Ones a column: 8, or 4 with bit tests.", "-d", metavar="D", min=1)] = None,
    seed: Annotated[int, flag(_MATRIX, "Selects the matrix.", metavar="N", min=0)] = 0,
    bit_tests: Annotated[
        bool, flag(_MATRIX, "Decode in time sublinear in n. Then -m counts buckets.", "--bit-tests")
    ] = False,
    compressible: Annotated[
        bool | None,
        flag(_DENSE, "Smooth, or mostly zero. By default the signal shows which.", "--compressible/--sparse"),
    ] = None,
    window: Annotated[
        int | None, flag(_DENSE, "Samples in each window of a trace: up to 4096 by default.", metavar="N", min=16)
    ] = None,
    raw: Annotated[bool, flag(_VIDEO, "Measure whole frames; recover then subtracts the background.", "--raw")] = False,
    threshold: Annotated[
        float | None, flag(_VIDEO, "Drop foreground below this share of white: 0.1 by default.", metavar="X")
    ] = None,
    shape: Annotated[str | None, flag(_VIDEO, "Resize the frames to rows x columns.", metavar="HxW")] = None,
    frames: Annotated[int | None, flag(_VIDEO, "Take only this many, spread evenly.", metavar="N", min=1)] = None,
    channel: Annotated[int | None, flag(_VIDEO, "The channel of a TIFF stack, from 1.", metavar="N", min=1)] = None,
    z_slice: Annotated[
        int | None, flag(_VIDEO, "The slice of a TIFF stack, from 1.", "--slice", metavar="N", min=1)
    ] = None,
    variable: flags.Variable = None,
    column: flags.Column = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    header: flags.Header = None,
    index: flags.Index = None,
    skip_rows: flags.SkipRows = 0,
    json: flags.Json = False,
) -> int:
    """Measure a sparse vector or image, a photograph, a trace or a video."""
    from expandercs.cli import sketching, sources
    from expandercs.signals.stacks import Plane

    layout = layout_of("--", variable, delimiter, decimal, header, index, skip_rows, column)
    video = sources.VideoFlags(threshold, parse_shape(shape), frames, raw)
    measuring = sketching.Measuring(m, d, seed, bit_tests, compressible, window)
    return sketching.run(context.obj, signal, output, layout, video, Plane(channel, z_slice), measuring)
