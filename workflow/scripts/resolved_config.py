from typing import TYPE_CHECKING

from expandercs.pipeline.job import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake):
    from expandercs.experiments.config_file import write_config

    write_config(snakemake.params.config, snakemake.output.config)
