from typing import TYPE_CHECKING

from expandercs.pipeline.job import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake):
    from expandercs.experiments.receipts import download

    download(snakemake.wildcards.dataset, output=snakemake.output.receipt, **snakemake.params)
