rule matrix:
    """Store a large Gaussian matrix until its trials are done."""
    output:
        matrix=temp("results/{scale}/inputs/matrix-{m}x{n}-{seed}.npy"),
    log:
        "results/{scale}/logs/matrix/{m}x{n}-{seed}.log",
    conda:
        CONDA
    resources:
        **resources_for(lambda w: Cost(seconds=int(w.m) * int(w.n) / 3e7, memory_mb=200)),
    params:
        code=lambda w: code("matrix.py"),
    script:
        "../scripts/matrix.py"
