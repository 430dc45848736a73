from typing import TYPE_CHECKING

from expandercs.pipeline.job import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake):
    from expandercs.experiments.tables import not_run

    not_run(snakemake.params.cells, snakemake.output.tsv, snakemake.output.tex)
