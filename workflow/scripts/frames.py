from typing import TYPE_CHECKING

from expandercs.pipeline.job import optional, running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake):
    from expandercs.experiments.inputs import frames

    clip = snakemake.params.own["path"] if snakemake.params.own else optional(snakemake.input.clip)
    frames(clip, int(snakemake.wildcards.size), snakemake.params.options, snakemake.output.frames)
