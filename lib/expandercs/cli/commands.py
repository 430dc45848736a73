"""The commands and their flags. Each imports its work only when it runs, so that `--help` is quick."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from expandercs import __version__
from expandercs.cli import design_command, flags, noise_flags, sketch_command
from expandercs.cli.flags import flag, layout_of, parse_options, parse_shape, parse_share

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})

_MODEL, _DECODING = "Model", "Decoding"


@contextmanager
def _first_imports() -> Iterator[None]:
    """Modules live to the end. Searching them for garbage, now and at exit, would take a quarter of a short run."""
    if "numba" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"expandercs {__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, flag(None, "Show the version.", "--version", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Recover sparse and structured-sparse signals from expander sketches.

    The exit status is 0 for success, 1 if a decoder did not converge, and 2 for bad input.
    """


app.command()(sketch_command.sketch)


@app.command()
def recover(
    context: typer.Context,
    sketch: Annotated[str | None, typer.Argument(help="A sketch file. Or give --matrix and --measurements.")] = None,
    matrix: Annotated[str | None, flag(None, "Your own m × n matrix, or a design.", metavar="FILE")] = None,
    measurements: Annotated[str | None, flag(None, "One vector or many, or a qPCR export.", metavar="FILE")] = None,
    output: Annotated[
        str | None, flag(None, "An array, image or video file, or a folder.", "-o", "--output", metavar="FILE")
    ] = None,
    names: Annotated[bool, flag(None, "Write the names of the matrix's columns beside x.", "--names")] = False,
    decoder: Annotated[str, flag(_DECODING, "See expandercs decoders.", metavar="NAME")] = "auto",
    option: Annotated[
        list[str] | None, flag(_DECODING, "A decoder's option; repeatable.", metavar="NAME=VALUE")
    ] = None,
    nonnegative: Annotated[
        bool | None, flag(_DECODING, "Require x ≥ 0. A sketch file sets the default.", "--nonnegative/--signed")
    ] = None,
    noise: Annotated[float | None, flag(_DECODING, "A bound on the norm of the noise.", metavar="X")] = None,
    noise_norm: Annotated[int, flag(_DECODING, "That norm: 1 or 2.", metavar="P", min=1, max=2)] = 2,
    time_limit: Annotated[float | None, flag(_DECODING, "CPU seconds for each vector.", metavar="X")] = None,
    ct: flags.Ct = None,
    target: flags.Target = None,
    plate: flags.Plate = None,
    ct_cutoff: flags.CtCutoff = None,
    efficiency: flags.Efficiency = None,
    calls: flags.Calls = None,
    certainty: flags.Certainty = str(flags.CERTAINTY),
    sd: noise_flags.Sd = None,
    relative: noise_flags.Relative = None,
    floor: noise_flags.Floor = None,
    outliers: noise_flags.Outliers = None,
    counts: noise_flags.Counts = False,
    background: noise_flags.Background = None,
    yes_no: noise_flags.YesNo = False,
    false_positive: noise_flags.FalsePositive = None,
    false_negative: noise_flags.FalseNegative = None,
    model: Annotated[
        flags.ModelName | None,
        flag(
            _MODEL,
            "sparse, blocks, groups, tree, clusters, compressible, cemd or none. By default the flags below tell.",
            metavar="NAME",
            case_sensitive=False,
        ),
    ] = None,
    k: Annotated[
        int | None, flag(_MODEL, "Nonzeros, or active groups; for cemd, per column.", "-k", metavar="K")
    ] = None,
    block_size: Annotated[int | None, flag(_MODEL, "blocks: entries in a block.", metavar="N", min=1)] = None,
    groups: Annotated[
        str | None, flag(_MODEL, "groups: one group a line, or a label an entry.", metavar="FILE")
    ] = None,
    parents: Annotated[str | None, flag(_MODEL, "tree: each node's parent.", metavar="FILE")] = None,
    arity: Annotated[int | None, flag(_MODEL, "tree: children a node, in heap order.", metavar="N")] = None,
    index_base: Annotated[
        int | None, flag(_MODEL, "Whether groups and parents count from 0 or 1.", metavar="N", min=0, max=1)
    ] = None,
    budget: Annotated[int | None, flag(_MODEL, "cemd: the total movement between columns.", metavar="N")] = None,
    shape: Annotated[str | None, flag(_MODEL, "The signal's rows x columns, in C order.", metavar="HxW")] = None,
    basis: Annotated[
        str | None, flag(_MODEL, "The signal is sparse in dct, or a wavelet such as db4.", metavar="NAME")
    ] = None,
    variable: flags.Variable = None,
    column: flags.Column = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    header: flags.Header = None,
    index: flags.Index = None,
    skip_rows: flags.SkipRows = 0,
    leave_out: flags.LeaveOut = None,
    missing: flags.Missing = False,
    in_order: flags.InOrder = False,
    matrix_variable: flags.MatrixVariable = None,
    matrix_delimiter: flags.MatrixDelimiter = None,
    matrix_decimal: flags.MatrixDecimal = None,
    matrix_header: flags.MatrixHeader = None,
    matrix_index: flags.MatrixIndex = None,
    matrix_skip_rows: flags.MatrixSkipRows = 0,
    transpose: flags.Transpose = False,
    plugin: flags.Plugins = None,
    json: flags.Json = False,
) -> int:
    """Recover a signal from a sketch file, or from your own matrix and measurements, or from a pooled test."""
    with _first_imports():
        from expandercs.cli import job, modelling, recovering

    inputs = job.Inputs(
        sketch,
        matrix,
        measurements,
        layout_of(
            "--matrix-",
            matrix_variable,
            matrix_delimiter,
            matrix_decimal,
            matrix_header,
            matrix_index,
            matrix_skip_rows,
        ),
        layout_of("--", variable, delimiter, decimal, header, index, skip_rows, column),
        transpose,
        parse_shape(shape),
        job.ReadingFlags(
            flags.parse_names(leave_out),
            missing,
            in_order,
            ct,
            target,
            ct_cutoff,
            None if efficiency is None else parse_share("--efficiency", efficiency),
            calls,
            parse_share("--certainty", certainty),
            plate,
        ),
    )
    structure = modelling.ModelFlags(model, k, block_size, groups, parents, arity, index_base, budget, basis)
    errors = noise_flags.NoiseFlags(
        sd, relative, floor, outliers, background, false_positive, false_negative, counts, yes_no
    )
    decoding = job.Decoding(
        decoder, parse_options(option or []), nonnegative, noise, noise_norm, time_limit, errors, basis
    )
    flags.load_plugins(plugin)
    return recovering.run(context.obj, inputs, structure, decoding, output, names)


app.command()(design_command.design)


@app.command()
def inspect(
    context: typer.Context,
    matrix: Annotated[str, typer.Argument(help="A matrix, or a sketch file.")],
    k: Annotated[
        list[int] | None, flag(None, "A set size for the expansion; repeatable.", "-k", metavar="K", min=1)
    ] = None,
    effort: Annotated[float, flag(None, "Search this many times longer, for tighter bounds.", metavar="X")] = 1.0,
    matrix_variable: Annotated[
        str | None,
        flag("Reading a matrix", flags.VARIABLE, "--matrix-variable", "--matrix-sheet", "--variable", metavar="NAME"),
    ] = None,
    matrix_delimiter: flags.MatrixDelimiter = None,
    matrix_decimal: flags.MatrixDecimal = None,
    matrix_header: flags.MatrixHeader = None,
    matrix_index: flags.MatrixIndex = None,
    matrix_skip_rows: flags.MatrixSkipRows = 0,
    transpose: flags.Transpose = False,
    json: flags.Json = False,
) -> int:
    """Show a matrix's degrees and bounds on its expansion."""
    from expandercs.cli import inspecting

    layout = layout_of(
        "--matrix-", matrix_variable, matrix_delimiter, matrix_decimal, matrix_header, matrix_index, matrix_skip_rows
    )
    return inspecting.run(context.obj, matrix, layout, transpose, k, effort)


@app.command()
def decoders(
    context: typer.Context,
    names: Annotated[list[str] | None, typer.Argument(help="Show only these.")] = None,
    plugin: flags.Plugins = None,
    json: flags.Json = False,
) -> int:
    """List what each decoder needs and guarantees, and its options."""
    from expandercs.cli import listing

    flags.load_plugins(plugin)
    return listing.run(context.obj, names)


@app.command()
def reproduce(
    context: typer.Context,
    targets: Annotated[
        list[str] | None, typer.Argument(help="Figures or tables. By default, all and the report.")
    ] = None,
    scale: Annotated[str | None, flag(None, "smoke, quick or paper. By default, the config's.", metavar="NAME")] = None,
    directory: Annotated[str, flag(None, "Where data/ and results/ go.", metavar="DIR")] = ".",
    cores: Annotated[int | None, flag(None, "How many to use. By default, all.", metavar="N", min=1)] = None,
    configfile: Annotated[str | None, flag(None, "Settings that override the defaults.", metavar="FILE")] = None,
    profile: Annotated[str | None, flag(None, "slurm, cluster-generic or a profile's folder.", metavar="NAME")] = None,
    dry_run: Annotated[bool, flag(None, "List the jobs, and run none.", "--dry-run")] = False,
    json: flags.Json = False,
) -> int:
    """Run the pipeline that reproduces the papers. The exit status is Snakemake's, or 2 for bad input."""
    from expandercs.pipeline import launch

    status = launch.reproduce(
        targets or [],
        scale=scale,
        directory=directory,
        cores=cores,
        configfile=configfile,
        profile=profile,
        dry_run=dry_run,
    )
    if json:
        context.obj.result({"exit_status": status, "directory": directory}, [])
    return status
