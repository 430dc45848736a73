# Snakemake applies this profile by itself, also beside --profile. Flags on the command line win over it.

# After a kill, the same command carries on.
rerun-incomplete: true
# Each rule's `code` parameter is a hash of its script and of all that the script can reach. Snakemake's own trigger
# for code goes by the script's date, so that a fresh checkout would rerun every trial.
rerun-triggers: [mtime, params, input]
# An input that is newer, as after a copy, but has the same content reruns nothing. Only stored matrices are larger.
max-checksum-file-size: 500MB
# The other scheduler starts a solver whenever a job ends, which takes longer than many of the jobs.
scheduler: greedy
quiet: [host]
