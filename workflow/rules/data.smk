rule download:
    """Fetch a data set and check its checksums. It runs on the submitting host, as nodes may have no network.

    The output is a receipt, because Snakemake deletes outputs and the files may be the user's only copy.
    """
    output:
        receipt="results/{scale}/inputs/{dataset}.json",
    log:
        "results/{scale}/logs/download/{dataset}.log",
    localrule: True
    conda:
        CONDA
    resources:
        **resources_for(Cost(seconds=60)),
    params:
        files=lambda w: [asdict(file) for file in datasets.find(w.dataset).FILES],
        folder=lambda w: pipeline.prefixed("data"),
        stand_in_allowed=SCALE != "paper",
        # This changes when the files turn up, or are replaced.
        attempt=lambda w: pipeline.download_attempt(f"results/{w.scale}/inputs/{w.dataset}.json"),
    script:
        "../scripts/download.py"


rule frames:
    """Turn a clip into foreground frames of one size."""
    input:
        clip=lambda w: "results/{scale}/inputs/{clip}.json" if w.clip in CLIPS else [],
    output:
        frames="results/{scale}/inputs/frames-{clip}-{size}.npz",
    log:
        "results/{scale}/logs/frames/{clip}-{size}.log",
    wildcard_constraints:
        clip="[a-z]+",
        size=r"\d+",
    conda:
        CONDA
    resources:
        **resources_for(lambda w: plan.frames_cost(int(w.size))),
    params:
        # A parameter and no input, since Snakemake would read braces in a user's path as wildcards.
        own=lambda w: plan.own_clip if w.clip == OWN_CLIP else None,
        options=plan.config.video.model_dump(exclude={"source"}),
        code=lambda w: code("frames.py"),
    script:
        "../scripts/frames.py"
