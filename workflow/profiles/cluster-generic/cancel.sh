#!/bin/sh
# scancel does not take the "id;cluster" that sbatch gives where there are several clusters.
for job; do
    case $job in
    *\;?*) scancel --clusters="${job#*;}" "${job%%;*}" ;;
    *) scancel "${job%%;*}" ;;
    esac &
done
wait
