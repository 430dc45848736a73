from typing import TYPE_CHECKING

from expandercs.pipeline.job import listed, running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake):
    from expandercs.experiments.tables import table

    table(
        snakemake.params.module,
        snakemake.params.settings,
        snakemake.params.plugins,
        listed(snakemake.input.parts),
        **snakemake.output,
    )
