"""Only what Snakemake needs: cutting trials into jobs, code hashes, resources and the launch."""
