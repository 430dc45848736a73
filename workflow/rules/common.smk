# Every job runs from a file that describes it, so no path or other text of a user's passes through the shell.
RUN_JOB = '"$EXPANDERCS_PYTHON" -m expandercs.pipeline.job {params.job:q} {threads} {log:q}'
CONDA = "../../envs/environment.yaml"


wildcard_constraints:
    experiment="|".join(pipeline.config.settings),
