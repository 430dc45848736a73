"""`expandercs recover`."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

from expandercs.cli import from_files, from_sketch
from expandercs.cli.job import Decoding, Inputs, Job, ReadingFlags
from expandercs.cli.modelling import ModelFlags
from expandercs.cli.report import Report
from expandercs.cli.summary import outcome_of, summarise
from expandercs.decoders import registry
from expandercs.decoders.recovery import recover
from expandercs.files.layout import Layout
from expandercs.files.output import check_output, check_writable, is_text, write_result, write_table

_ARRAYS = ("x", "lower", "upper", "probability", "std", "coefficients")


def run(
    report: Report, inputs: Inputs, structure: ModelFlags, decoding: Decoding, output: str | None, names: bool = False
) -> int:
    report.watch_compiler()
    registry.find(decoding.decoder)
    if reserved := decoding.options.keys() & inspect.signature(recover).parameters.keys():
        raise ValueError(f"{min(reserved)} is not a decoder's option; see expandercs recover --help")
    if output is not None:
        files = [inputs.sketch, inputs.matrix, inputs.measurements, structure.groups, structure.parents]
        check_writable(output, [*files, *decoding.errors.levels.values()])
    job = _job(report, inputs, structure, decoding)
    if names and job.column_names is None:
        raise ValueError("--names needs a matrix whose file has a header that names its columns")
    if output is None:
        report.note("nothing is written without -o")
    else:
        check_output(output, job.form, names)
        if inputs.readings.calls and not is_text(output):
            raise ValueError(f"cannot write {output}: calls need .csv, .tsv or .txt")
    outcomes: list[dict[str, Any]] = []
    table: list[dict[str, Any]] = []

    def signals(advance: Callable[[], None]) -> Iterator[dict[str, Any]]:
        for vector, result in enumerate(job.results):
            calls = None if job.caller is None else job.caller.calls(result, vector)
            table.extend(row | {"vector": vector + 1} if job.form.count > 1 else row for row in calls or ())
            outcomes.append(outcome_of(job, result, calls))
            yield {name: getattr(result, name) for name in _ARRAYS if getattr(result, name) is not None}
            advance()

    with report.progress("recovering", job.form.count) as advance:
        if output is not None and not (job.caller and is_text(output)):
            write_result(output, signals(advance), job.form, job.column_names if names else None)
        else:
            for _ in signals(advance):
                pass
            if output is not None:
                write_table(output, list(table[0]), (row.values() for row in table))
    return summarise(report, job, outcomes, output)


def _job(report: Report, inputs: Inputs, structure: ModelFlags, decoding: Decoding) -> Job:
    if inputs.sketch is None:
        return from_files.job(report, inputs, structure, decoding)
    if inputs.matrix is not None or inputs.measurements is not None:
        raise ValueError("give either a sketch file, or --matrix and --measurements, not both")
    reading = (inputs.layout, inputs.matrix_layout, inputs.transpose, inputs.readings)
    if reading != (Layout(), Layout(prefix="--matrix-"), False, ReadingFlags()):
        raise ValueError("the flags for reading a matrix or measurements do not apply to a sketch file")
    return from_sketch.job(report, inputs, structure, decoding)
