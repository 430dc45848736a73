"""`expandercs recover`."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from expandercs.cli import from_sketch
from expandercs.cli.job import Decoding, Inputs, Job, reshaped, whole_if_exact
from expandercs.cli.modelling import ModelFlags
from expandercs.cli.report import NOT_CONVERGED, SUCCESS, Report, aligned
from expandercs.decoders import registry
from expandercs.decoders.problem import STATUSES, Recovery
from expandercs.decoders.recovery import recover
from expandercs.files.arrays import read_matrix, read_measurements
from expandercs.files.layout import Layout
from expandercs.files.output import Form, check_output, check_writable, write_result
from expandercs.sensing.convert import as_matrix

# Entries below this share of the largest are not counted as nonzeros.
_NEGLIGIBLE = 1e-9


def run(report: Report, inputs: Inputs, structure: ModelFlags, decoding: Decoding, output: str | None) -> int:
    registry.find(decoding.decoder)
    if reserved := decoding.options.keys() & inspect.signature(recover).parameters.keys():
        raise ValueError(f"{min(reserved)} is not a decoder's option; see expandercs recover --help")
    if output is not None:
        check_writable(output, [inputs.sketch, inputs.matrix, inputs.measurements, structure.groups, structure.parents])
    job = _job(report, inputs, structure, decoding)
    if output is None:
        report.note("nothing is written without -o")
    else:
        check_output(output, job.form)
    outcomes: list[dict[str, Any]] = []

    def signals(advance: Callable[[], None]) -> Iterator[dict[str, Any]]:
        for result in job.results:
            outcomes.append(_outcome(result))
            parts = {name: getattr(result, name) for name in ("x", "lower", "upper", "probability")}
            yield {name: value for name, value in parts.items() if value is not None}
            advance()

    with report.progress("recovering", job.form.count) as advance:
        if output is None:
            for _ in signals(advance):
                pass
        else:
            write_result(output, signals(advance), job.form)
    return _summarise(report, job, outcomes, output)


def _job(report: Report, inputs: Inputs, structure: ModelFlags, decoding: Decoding) -> Job:
    if inputs.sketch is None:
        return _from_files(inputs, structure, decoding)
    if inputs.matrix is not None or inputs.measurements is not None:
        raise ValueError("give either a sketch file, or --matrix and --measurements, not both")
    if inputs.layout != Layout() or inputs.matrix_layout != Layout(prefix="--matrix-") or inputs.transpose:
        raise ValueError("the flags for reading a matrix or measurements do not apply to a sketch file")
    return from_sketch.job(report, inputs, structure, decoding)


def _from_files(inputs: Inputs, structure: ModelFlags, decoding: Decoding) -> Job:
    if inputs.matrix is None or inputs.measurements is None:
        raise ValueError("give a sketch file, or both --matrix and --measurements")
    array = read_matrix(inputs.matrix, inputs.matrix_layout)
    A = as_matrix(array.T if inputs.transpose else array)
    y = read_measurements(inputs.measurements, A.shape, inputs.layout).reshape(A.shape[0], -1)
    form = reshaped(Form((A.shape[1],), y.shape[1]), inputs.shape)
    keywords = decoding.keywords(structure.model(form.shape))
    results = (whole_if_exact(A, column, recover(A, column, decoding.decoder, **keywords)) for column in y.T)
    return Job(A.shape, form, keywords["model"], keywords["nonnegative"], results)


def _outcome(result: Recovery) -> dict[str, Any]:
    sizes = np.abs(result.x if isinstance(result.x, np.ndarray) else result.x.data)
    facts = ("converged", "status", "decoder", "residual", "iterations", "seconds", "gap", "learned_noise")
    nonzeros = int(np.count_nonzero(sizes > _NEGLIGIBLE * sizes.max(initial=0)))
    return {**{fact: getattr(result, fact) for fact in facts}, "nonzeros": nonzeros}


def _summarise(report: Report, job: Job, outcomes: list[dict[str, Any]], output: str | None) -> int:
    (m, n), form = job.matrix_shape, job.form
    worst = max(outcomes, key=lambda outcome: (not outcome["converged"], outcome["residual"]))
    totals = {fact: sum(outcome[fact] for outcome in outcomes) for fact in ("iterations", "seconds")}
    nonzeros = max(outcome["nonzeros"] for outcome in outcomes)
    failed = [str(number) for number, outcome in enumerate(outcomes, 1) if not outcome["converged"]]
    if failed:
        which = f" for {len(failed)} of {form.count} ({', '.join(failed[:10])}{', ...' * (len(failed) > 10)})"
        kept = f"; {output} holds the best estimate" if output else ""
        advice = "" if worst["status"] == "time_limit" else ". More measurements, a model or --noise may help"
        report.note(f"no convergence{which * (form.count > 1)}{kept}{advice}")
    elif 0.9 * m <= nonzeros and m < n:
        report.note(f"the answer has {nonzeros} nonzeros for {m} measurements: it fits, but need not be the signal")

    def tally(fact: str) -> str:
        counts = Counter(outcome[fact] for outcome in outcomes)
        return ", ".join(f"{name} ({count})" if form.count > 1 else name for name, count in counts.most_common())

    model = None if job.model is None else repr(job.model)
    most = "at most " * (form.count > 1)
    summary = [
        ("status", f"{tally('status')}: {STATUSES[worst['status']]}" if form.count == 1 else tally("status")),
        ("decoder", tally("decoder")),
        ("problem", f"{m} × {n} matrix, {form.described}"),
        ("model", (model or "none") + ", nonnegative" * job.nonnegative),
        ("nonzeros", f"{most}{nonzeros}"),
        ("residual", f"{most}{max(outcome['residual'] for outcome in outcomes):.2e} of ‖y‖"),
        *((name.replace("_", " "), value) for name, value in job.facts.items()),
        ("iterations", totals["iterations"]),
        ("seconds", f"{totals['seconds']:.3g}"),
        *([("output", output)] if output else []),
    ]
    problem = {"m": m, "n": n, "shape": form.whole_shape, "model": model, "nonnegative": job.nonnegative}
    fields = {**worst, **totals, "nonzeros": nonzeros, **problem, **job.facts, "output": output, "columns": outcomes}
    report.result(fields, aligned(summary))
    return NOT_CONVERGED if failed else SUCCESS
