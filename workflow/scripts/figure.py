from typing import TYPE_CHECKING

from expandercs.pipeline.job import optional, running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake):
    from expandercs.figures.render import render

    render(
        snakemake.params.module,
        snakemake.input.table,
        optional(snakemake.input.pictures),
        list(snakemake.output),
    )
