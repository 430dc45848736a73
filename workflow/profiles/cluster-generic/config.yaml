# snakemake --profile workflow/profiles/cluster-generic
# Written for sbatch. For another scheduler, copy this folder and change the three commands.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  mkdir -p .snakemake/cluster-logs &&
  sbatch --parsable --job-name {rule} --output .snakemake/cluster-logs/%j.log
  --cpus-per-task {threads} --mem {resources.mem_mb} --time {resources.runtime}
  $(test {resources.timed} = 0 || echo --exclusive) {resources.slurm_extra}
# A plain `status.sh` would reach the shell as an unquoted path, which a space breaks.
cluster-generic-sidecar-cmd: folder.sh
cluster-generic-status-cmd: '"$SNAKEMAKE_CLUSTER_SIDECAR_VARS/status.sh"'
cluster-generic-cancel-cmd: cancel.sh
jobs: 100
latency-wait: 60
keep-going: true
rerun-incomplete: true
