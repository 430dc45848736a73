"""The job that writes the one self-contained page of a run."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from expandercs.atomic import atomic_path
from expandercs.experiments import catalog, provenance
from expandercs.experiments.claims import RULE
from expandercs.experiments.metrics import PSNR_CAP
from expandercs.experiments.rows import read_trials
from expandercs.experiments.summary import summarise
from expandercs.experiments.table_file import read_table, shown
from expandercs.figures.render import warnings_of

_MOST_ROWS = 200
_OVERVIEW = ("trials", "success_rate", "mean_psnr", "median_seconds", "cpu_seconds", "raised", "timed_out", "skipped")


def report(root: str, scale: str, sections: list[dict[str, Any]]) -> None:
    folder = Path(root)
    overviews, machines = [], set()
    for section in sections:
        name = section["name"]
        table, trials = (
            read_table(folder / "tables" / f"{name}.tsv"),
            read_trials(folder / "trials" / f"{name}.parquet"),
        )
        machines.update(trials.machine)
        overviews.append(_overview(trials))
        section.update(
            paper=catalog.paper_of(name),
            image=base64.b64encode((folder / "figures" / f"{name}.png").read_bytes()).decode(),
            table=table.loc[:, ~table.columns.str.startswith("total_")],
            warnings=warnings_of(table),
        )
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters["shown"] = shown
    page = environment.get_template("report.html").render(
        scale=scale,
        sections=sections,
        papers=list(dict.fromkeys(section["paper"] for section in sections)),
        claims=read_table(folder / "tables" / "claims.tsv", as_text=True),
        rule=RULE,
        overview=pd.concat(overviews) if overviews else pd.DataFrame(),
        not_run=read_table(folder / "tables" / "not_run.tsv"),
        psnr_cap=PSNR_CAP,
        most_rows=_MOST_ROWS,
        commit=provenance.commit(),
        versions=provenance.versions(),
        machines=sorted(machines),
        data=provenance.data_sets(folder),
        config=(folder / "config.yaml").read_text(encoding="utf-8"),
    )
    with atomic_path(folder / "report.html") as scratch:
        scratch.write_text(page, encoding="utf-8")


def _overview(trials: pd.DataFrame) -> pd.DataFrame:
    keys = ["experiment", "decoder", "matrix", "source"]
    trials = trials.assign(matrix=trials.get("matrix", ""))
    return summarise(trials, keys, cpu_seconds=("cpu_seconds", "sum"))[[*keys, *_OVERVIEW]]
