from typing import TYPE_CHECKING

from expandercs.pipeline.job import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake):
    from expandercs.experiments.tables import pictures

    pictures(
        snakemake.wildcards.experiment,
        snakemake.params.settings,
        snakemake.params.plugins,
        snakemake.input.trials,
        snakemake.output.pictures,
    )
