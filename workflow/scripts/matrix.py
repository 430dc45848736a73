from typing import TYPE_CHECKING

from expandercs.pipeline.job import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake):
    from expandercs.experiments.inputs import matrix

    matrix(
        int(snakemake.wildcards.m), int(snakemake.wildcards.n), int(snakemake.wildcards.seed), snakemake.output.matrix
    )
