job = pipeline.lookup(f"{RESULTS}/inputs/{{name}}.json")


rule download:
    """Fetch a data set and check its checksum. It runs on the submitting host, as nodes may have no network."""
    input:
        job.inputs,
    output:
        f"{RESULTS}/inputs/{{name,[a-z0-9_]+}}.json",
    log:
        f"{RESULTS}/logs/download/{{name}}.log",
    localrule: True
    conda:
        CONDA
    threads: job.threads
    resources:
        **job.resources,
    params:
        job=job.description,
    shell:
        RUN_JOB


job = pipeline.lookup(f"{RESULTS}/inputs/frames-{{clip}}.npz")


rule frames:
    """Turn a clip into foreground frames of one size."""
    input:
        job.inputs,
    output:
        f"{RESULTS}/inputs/frames-{{clip}}.npz",
    log:
        f"{RESULTS}/logs/frames/{{clip}}.log",
    conda:
        CONDA
    threads: job.threads
    resources:
        **job.resources,
    params:
        job=job.description,
    shell:
        RUN_JOB
