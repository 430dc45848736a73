"""Copy a run's summary tables and figures into the manual, without anyone else's pictures or traces."""

import io
import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from expandercs.atomic import atomic_path
from expandercs.experiments import catalog, provenance
from expandercs.experiments.grid import STAND_IN
from expandercs.experiments.rows import read_trials
from expandercs.experiments.table_file import read_table
from expandercs.figures.render import laid_out
from expandercs.figures.theme import apply_theme
from manual import DOCS, RUN
from manual.currency import job_codes, plan_of, signature
from manual.run import CURVES_ONLY, FORMAT, NO_FIGURE, about

# The tables that all targets share, and the column that names the target.
_SHARED = {"claims": "figure", "claims-apart": "figure", "not_run": "experiment", "cost": "target"}


def publish(results: Path) -> None:
    """The run may leave out targets whose published trials are those that today's code and grids would give.

    Nothing is written unless every target is then current and has had the real data.
    """
    plan, tables = plan_of(results), results / "tables"
    names = [name for name in catalog.names() if name in plan.config.selected]
    signatures, versions = {name: signature(plan, name) for name in catalog.names()}, provenance.versions()
    kept, published = [name for name in signatures if name not in names], about()
    if stale := [name for name in kept if published["signatures"].get(name) != signatures[name]]:
        raise ValueError(f"the run must include {', '.join(stale)}, whose code or grid has changed")
    if kept and published["versions"] != versions:
        raise ValueError("the run must include every target, since the versions of the libraries have changed")
    costs = []
    for name in names:
        trials = read_trials(results / "trials" / f"{name}.parquet")
        if (trials.source == STAND_IN).any():
            raise ValueError(f"{name} ran on stand-in data")
        if not set(trials.code) <= set(job_codes(plan, name)):
            raise ValueError(f"the code of {name} has changed since it ran")
        seconds, machine = round(trials.cpu_seconds.sum()), " and ".join(sorted(set(trials.machine)))
        costs.append({"target": name, "trials": len(trials), "cpu_seconds": seconds, "machine": machine})
    files = {f"{name}.tsv": (tables / f"{name}.tsv").read_bytes() for name in names}
    for name, column in _SHARED.items():
        fresh = pd.DataFrame(costs) if name == "cost" else _cells(tables / f"{name}.tsv")
        files[f"{name}.tsv"] = _merged(fresh, _cells(RUN / f"{name}.tsv"), column, kept)
    run = {"format": FORMAT, "scale": results.name, "versions": versions, "signatures": signatures}
    files["run.json"] = f"{json.dumps(run, indent=1)}\n".encode()
    outputs = {RUN / name: content for name, content in files.items()}
    outputs |= {DOCS / "figures" / f"{name}.png": _figure(results, name) for name in names if name not in NO_FIGURE}
    for path, content in outputs.items():
        with atomic_path(path) as scratch:
            scratch.write_bytes(content)


def _cells(path: Path) -> pd.DataFrame:
    """As they stand in the file, so that they can be written back unchanged."""
    return pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)


def _merged(fresh: pd.DataFrame, published: pd.DataFrame, column: str, kept: list[str]) -> bytes:
    rows = pd.concat([fresh, published[published[column].isin(kept)]])
    rows = rows.sort_values(column, key=lambda names: names.map(catalog.names().index), kind="stable")
    return rows.to_csv(sep="\t", index=False, lineterminator="\n").encode()


def _figure(results: Path, name: str) -> bytes:
    source = _curves(results, name) if name in CURVES_ONLY else results / "figures" / f"{name}.png"
    with Image.open(source) as image, io.BytesIO() as small:
        # A palette takes a third of the space.
        image.convert("RGB").quantize(dither=Image.Dither.NONE).save(small, "PNG", optimize=True)
        return small.getvalue()


def _curves(results: Path, name: str) -> io.BytesIO:
    apply_theme()
    table, pictures = read_table(results / "tables" / f"{name}.tsv"), dict(np.load(results / "tables" / f"{name}.npz"))
    figure, image = import_module(f"expandercs.figures.{name}").draw(table, pictures), io.BytesIO()
    laid_out(figure)
    figure.subfigs[0].clear()
    for part in (figure.subfigs[0], *figure.texts):
        part.set_visible(False)
    figure.savefig(image, format="png", bbox_inches="tight")
    return image
