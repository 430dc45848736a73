"""`expandercs design`."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from expandercs.cli.noise_flags import NoiseFlags
from expandercs.cli.report import SUCCESS, Report, aligned
from expandercs.files.layout import MOST_CELLS, Layout
from expandercs.files.name_list import read_names
from expandercs.files.output import check_writable, is_text, write_table
from expandercs.files.plate import PLATE_WIDTHS, check_plate, well_name
from expandercs.sensing.design import design

# The relative error to plan for unless a flag says otherwise: about 0.3 cycles of qPCR.
_USUAL_ERROR = 0.2


@dataclass(frozen=True)
class Naming:
    samples: str | None
    layout: Layout
    pools: str | None
    plate: int | None


@dataclass(frozen=True)
class Wish:
    """What m should be enough for."""

    k: int | None
    prevalence: float | None
    success: float
    amounts: tuple[float, ...]
    trials: int
    errors: NoiseFlags


def run(
    report: Report,
    output: str,
    listing: str | None,
    naming: Naming,
    wish: Wish,
    *,
    m: int | None,
    n: int | None,
    d: int,
    seed: int,
) -> int:
    report.watch_compiler()
    listing = _checked_outputs(output, listing, naming)
    check_plate(naming.plate)
    if naming.plate and naming.pools:
        raise ValueError("--plate does not go with --pools")
    samples = None if naming.samples is None else read_names(naming.samples, naming.layout)
    pools = None if naming.pools is None else read_names(naming.pools)
    # In the design's file, a pool named #1 would be a comment, and one named -1 would gain an apostrophe.
    if odd := [pool for pool in pools or () if not pool[0].isalnum()]:
        raise ValueError(f"{naming.pools}: a pool's name must begin with a letter or a digit, unlike {odd[0]!r}")
    n, m = _count("-n", n, naming.samples, samples), _count("-m", m, naming.pools, pools)
    if n is None:
        raise ValueError("give the number of samples with -n, or their names with --samples")
    if (m is None) == (wish.k is None and wish.prevalence is None):
        raise ValueError(
            "give either the pools, with -m or --pools, or the expected positives, with --prevalence or -k"
        )
    plan = None
    if m is None:
        plan = _plan(report, wish, n, d, seed)
        m = plan["m"]
    elif wish.errors != NoiseFlags():
        raise ValueError("the flags for errors only serve to choose m, and m is given")
    if m * n > MOST_CELLS:
        raise ValueError(f"a table of {m} × {n} passes the limit of {MOST_CELLS:,} cells; use design() in Python")
    samples, pools = samples or [f"S{number + 1}" for number in range(n)], pools or _wells(m, naming.plate)

    with report.progress("designing"):
        A = design(m, n, d, seed)
    table = A.tocsc().astype(np.int8).toarray()
    write_table(output, ["pool", *samples], ([pool, *row.tolist()] for pool, row in zip(pools, table, strict=True)))
    pairs = ((sample, pools[row]) for sample, rows in zip(samples, A.neighbors, strict=True) for row in rows)
    write_table(listing, ["sample", "pool"], pairs)

    if m >= n:
        report.note(f"{m} pools are no fewer than the {n} samples, so testing each sample singly costs no more")
    least, most = int(table.sum(axis=1).min()), int(table.sum(axis=1).max())
    best = ", the least possible" if A.overlap == A.least_overlap else ""
    members = f"{least}{f' or {most}' * (most > least)} sample{'s' * (most != 1)}"
    shared = f"two samples share at most {A.overlap} pool{'s' * (A.overlap != 1)}"
    summary = [
        ("samples", f"{n}, each in {d} pools"),
        ("pools", f"{m} ({pools[0]} to {pools[-1]}), each of {members}"),
        ("overlap", f"{shared}{best}" if A.overlap else "no two samples share a pool"),
        *([("simulated", _described(plan))] if plan else []),
        ("design", output),
        ("list", listing),
    ]
    sizes = {"m": m, "n": n, "d": d, "seed": seed, "overlap": A.overlap, "smallest_pool": least, "largest_pool": most}
    report.result({**sizes, "output": output, "list": listing, "plan": plan}, aligned(summary))
    return SUCCESS


def _checked_outputs(output: str, listing: str | None, naming: Naming) -> str:
    """The path of the list."""
    stem, suffix = os.path.splitext(output)
    listing = listing or f"{stem}-list{suffix}"
    for path in (output, listing):
        if not is_text(path):
            raise ValueError(f"cannot write {path}: a design and its list need .csv, .tsv or .txt")
        check_writable(path, [naming.samples, naming.pools])
    if Path(output).resolve() == Path(listing).resolve():
        raise ValueError(f"cannot write {listing}: the design and its list need a file each")
    return listing


def _count(flag: str, count: int | None, path: str | None, names: list[str] | None) -> int | None:
    if names is not None and count not in (None, len(names)):
        raise ValueError(f"{flag} is {count}, but {path} holds {len(names)} names")
    return count if names is None else len(names)


def _wells(m: int, plate: int | None) -> list[str]:
    """A1, A2, … row by row. Pools too many for any plate are numbered."""
    size = plate or next((size for size in PLATE_WIDTHS if m <= size), None)
    if size is None:
        return [f"Pool{number + 1}" for number in range(m)]
    if m > size:
        raise ValueError(f"{m} pools do not fit a plate of {size} wells")
    return [well_name(index, size) for index in range(m)]


def _plan(report: Report, wish: Wish, n: int, d: int, seed: int) -> dict[str, Any]:
    from expandercs.planning import measurements_needed

    usual = wish.errors.kind == "amounts" and wish.errors.sd is None
    noise = wish.errors.noise(relative=_USUAL_ERROR) if usual else wish.errors.noise()
    with report.progress("simulating"):
        plan = measurements_needed(
            n,
            wish.k,
            prevalence=wish.prevalence,
            noise=noise,
            nonnegative=True,
            amounts=wish.amounts,  # type: ignore[arg-type]
            success=wish.success,
            d=d,
            matrix=design,
            trials=wish.trials,
            seed=seed,
        )
    if not plan.reached:
        advice = "raise -d, or lower --success"
        if noise.floor is not None and noise.floor > wish.amounts[0]:
            advice = (
                f"--amounts starts at {wish.amounts[0]:g}, and no number of pools detects a lone sample below --floor "
                f"{noise.floor:g}. Give both in the same units, or lower --success"
            )
        raise ValueError(f"even {plan.m} pools get only {plan.success_rate:.0%} of the runs right; {advice}")
    facts = ("m", "success_rate", "interval", "trials")
    return {**{fact: getattr(plan, fact) for fact in facts}, "noise": repr(noise), "amounts": wish.amounts}


def _described(plan: dict[str, Any]) -> str:
    (low, high), (least, most) = plan["interval"], plan["amounts"]
    runs = f"{plan['trials']} run{'s' * (plan['trials'] != 1)}"
    return (
        f"every sample right in {plan['success_rate']:.0%} of {runs} (95% interval {low:.0%} to "
        f"{high:.0%}), with amounts from {least:g} to {most:g} and {plan['noise']}"
    )
