"""The flags of `expandercs sketch`. Its work is imported only when it runs, so that `--help` is quick."""

from typing import Annotated

import typer

from expandercs.cli import flags
from expandercs.cli.flags import flag, layout_of, parse_shape

_MATRIX, _VIDEO = "Sensing matrix", "Video"


def sketch(
    context: typer.Context,
    signal: Annotated[str, typer.Argument(help="A vector or array, an image, a video, or a folder of frames.")],
    output: Annotated[str, flag(None, "The sketch file to write, an .npz.", "-o", "--output", metavar="FILE")],
    m: Annotated[
        str | None,
        flag(_MATRIX, "Measurements, such as 3000 or 30%. By default, enough for the nonzeros.", "-m", metavar="M"),
    ] = None,
    d: Annotated[int | None, flag(_MATRIX, "Ones a column: 8, or 4 with bit tests.", "-d", metavar="D", min=1)] = None,
    seed: Annotated[int, flag(_MATRIX, "Selects the matrix.", metavar="N", min=0)] = 0,
    bit_tests: Annotated[
        bool, flag(_MATRIX, "Decode in time sublinear in n. Then -m counts buckets.", "--bit-tests")
    ] = False,
    threshold: Annotated[
        float | None, flag(_VIDEO, "Drop foreground below this share of white: 0.1 by default.", metavar="X")
    ] = None,
    shape: Annotated[str | None, flag(_VIDEO, "Resize the frames to rows x columns.", metavar="HxW")] = None,
    frames: Annotated[int | None, flag(_VIDEO, "Take only this many, spread evenly.", metavar="N", min=1)] = None,
    variable: flags.Variable = None,
    column: flags.Column = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    header: flags.Header = None,
    index: flags.Index = None,
    skip_rows: flags.SkipRows = 0,
    json: flags.Json = False,
) -> int:
    """Measure a sparse vector, a sparse image or a video's foreground."""
    from expandercs.cli import sketching, sources

    layout = layout_of("--", variable, delimiter, decimal, header, index, skip_rows, column)
    video = sources.VideoFlags(threshold, parse_shape(shape), frames)
    return sketching.run(context.obj, signal, output, layout, video, m=m, d=d, seed=seed, bit_tests=bit_tests)
