"""The job of recovering a sketch file."""

from dataclasses import replace

from expandercs.cli.job import Decoding, Inputs, Job, reshaped, whole_if_exact
from expandercs.cli.modelling import ModelFlags
from expandercs.cli.report import Report
from expandercs.decoders import registry
from expandercs.files.output import Form
from expandercs.files.sketch_file import read_sketch
from expandercs.streaming import recover_stored


def job(report: Report, inputs: Inputs, structure: ModelFlags, decoding: Decoding) -> Job:
    decoder = registry.find(decoding.decoder)
    stored = read_sketch(str(inputs.sketch))
    A, y = stored.matrix(), stored.measurements.reshape(len(stored.measurements), -1)
    form = Form(stored.shape, y.shape[1], stored.kind, stored.peak, stored.bit_depth, stored.frame_rate, stored.times)
    form = reshaped(form, inputs.shape)
    # Only these decoders can use a prior that has no projection.
    clustered = stored.kind != "vector" and len(stored.shape) == 2 and decoder.name in ("auto", "belief")
    model = structure.model(form.shape, "clusters" if clustered and not stored.bit_tests else "none")
    keywords = decoding.keywords(model, stored.nonnegative and decoder.accepts_nonnegative, form.shape)
    results = (
        whole_if_exact(
            A, column, recover_stored(replace(stored, measurements=column, times=()), decoder.name, **keywords)
        )
        for column in y.T
    )
    return Job(A.shape, form, model, keywords["nonnegative"], results)
