"""The flags of `expandercs design`. Its work is imported only when it runs, so that `--help` is quick."""

from typing import Annotated

import typer

from expandercs.cli import flags, noise_flags
from expandercs.cli.flags import flag, parse_share
from expandercs.files.layout import Layout

_NAMES, _PLAN = "Names", "Choosing m by simulation"


def design(
    context: typer.Context,
    output: Annotated[str, flag(None, "The design to write: .csv, .tsv or .txt.", "-o", "--output", metavar="FILE")],
    n: Annotated[int | None, flag(None, "Samples. Or give --samples.", "-n", metavar="N", min=1)] = None,
    m: Annotated[int | None, flag(None, "Pools. Or give --prevalence or -k.", "-m", metavar="M", min=1)] = None,
    d: Annotated[int, flag(None, "Pools that each sample goes in.", "-d", metavar="D", min=1)] = 3,
    seed: Annotated[int, flag(None, "Selects among equally good designs.", metavar="N", min=0)] = 0,
    listing: Annotated[
        str | None, flag(None, "Where to list each sample's pools. By default, beside -o.", "--list", metavar="FILE")
    ] = None,
    samples: Annotated[str | None, flag(_NAMES, "The samples' names. By default, S1, S2, …", metavar="FILE")] = None,
    column: Annotated[str | None, flag(_NAMES, "The column of --samples that holds them.", metavar="NAME")] = None,
    sheet: Annotated[str | None, flag(_NAMES, "The sheet of --samples that holds them.", metavar="NAME")] = None,
    pools: Annotated[str | None, flag(_NAMES, "The pools' names. By default, their wells.", metavar="FILE")] = None,
    plate: Annotated[
        int | None, flag(_NAMES, "Wells on the plate: 96 or 384. By default, the smaller that fits.", metavar="N")
    ] = None,
    prevalence: Annotated[str | None, flag(_PLAN, "The share of positives, such as 2%.", metavar="X")] = None,
    k: Annotated[int | None, flag(_PLAN, "Or the number of positives.", "-k", metavar="K", min=1)] = None,
    success: Annotated[str, flag(_PLAN, "The share of runs that must get every sample right.", metavar="X")] = "95%",
    amounts: Annotated[str, flag(_PLAN, "The least and the largest amount in a positive.", metavar="X,Y")] = "1,1000",
    trials: Annotated[int, flag(_PLAN, "The most simulated runs at each m.", metavar="N", min=1)] = 200,
    sd: noise_flags.Sd = None,
    relative: noise_flags.Relative = None,
    floor: noise_flags.Floor = None,
    outliers: noise_flags.Outliers = None,
    counts: noise_flags.Counts = False,
    background: noise_flags.Background = None,
    yes_no: noise_flags.YesNo = False,
    false_positive: noise_flags.FalsePositive = None,
    false_negative: noise_flags.FalseNegative = None,
    json: flags.Json = False,
) -> int:
    """Design a pooled test, and list which sample goes in which pool."""
    from expandercs.cli import designing

    errors = noise_flags.NoiseFlags(
        sd, relative, floor, outliers, background, false_positive, false_negative, counts, yes_no
    )
    wish = designing.Wish(
        k,
        None if prevalence is None else parse_share("--prevalence", prevalence),
        parse_share("--success", success),
        tuple(parse_share("--amounts", part) for part in amounts.split(",")),
        trials,
        errors,
    )
    naming = designing.Naming(samples, Layout(sheet, column), pools, plate)
    return designing.run(context.obj, output, listing, naming, wish, m=m, n=n, d=d, seed=seed)
