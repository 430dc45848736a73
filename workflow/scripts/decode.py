from typing import TYPE_CHECKING

from expandercs.pipeline.job import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake):
    from expandercs.experiments.trials import run_chunk

    run_chunk(
        snakemake.wildcards.experiment,
        snakemake.params.module,
        snakemake.params.cells,
        snakemake.params.plugins,
        snakemake.params.code,
        snakemake.output.rows,
    )
