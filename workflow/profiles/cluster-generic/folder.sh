#!/bin/sh
# Prints this folder, which Snakemake hands to the status command in a variable.
cd -- "$(dirname -- "$0")" && pwd
