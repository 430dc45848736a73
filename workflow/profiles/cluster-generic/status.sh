#!/bin/sh
# Without this, Snakemake would wait for ever on a job that the scheduler has killed.
# Where there are several clusters, `sbatch --parsable` gives "id;cluster".
job=${1%%;*}
case $1 in *\;?*) cluster=--clusters=${1#*;} ;; *) cluster= ;; esac

ask() { "$@" --noheader --jobs "$job" ${cluster:+"$cluster"} 2>/dev/null | grep -v '^CLUSTER: ' | tail -n 1; }

# A scheduler may be busy for a moment. A job of which it still knows nothing after half a minute is given up.
for pause in 0 1 4 10 15; do
    sleep $pause
    state=$(ask squeue --states=all --format %T)
    [ -n "$state" ] || state=$(ask sacct --allocations --parsable2 --format State)
    [ -z "$state" ] || break
done

case $state in
COMPLETED) echo success ;;
BOOT_FAIL | CANCELLED* | DEADLINE | FAILED | NODE_FAIL | OUT_OF_MEMORY | PREEMPTED | TIMEOUT) echo failed ;;
"")
    echo "Neither squeue nor sacct gives the state of job $1, so it counts as failed." >&2
    echo failed
    ;;
*) echo running ;;
esac
