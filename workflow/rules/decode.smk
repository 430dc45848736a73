# One rule for each decoder, and `measure` for trials that run none. A job runs one chunk of an experiment's cells.
for decoder in (*pipeline.decoders, MEASURE):
    rule_name = MEASURE if decoder == MEASURE else f"decode_{decoder.replace('-', '_')}"
    chunk = pipeline.trial_rules[rule_name] = chunk_of(decoder)

    rule:
        name:
            rule_name
        input:
            frames=lambda w, chunk=chunk: [f"results/{w.scale}/inputs/frames-{clip}.npz" for clip in chunk(w).frames],
            datasets=lambda w, chunk=chunk: [f"results/{w.scale}/inputs/{name}.json" for name in chunk(w).datasets],
            matrices=lambda w, chunk=chunk: [f"results/{w.scale}/inputs/matrix-{it}.npy" for it in chunk(w).matrices],
        output:
            rows=f"results/{{scale}}/parts/{{experiment}}/{decoder}.{{chunk}}.parquet",
        log:
            f"results/{{scale}}/logs/{rule_name}/{{experiment}}.{{chunk}}.log",
        conda:
            CONDA
        threads: lambda w, chunk=chunk: chunk(w).cost.threads
        resources:
            **resources_for(lambda w, chunk=chunk: chunk(w).cost),
        params:
            module=lambda w: module_name(w.experiment),
            # Snakemake does not watch a parameter that derives from the input, so `digest` stands for this long one.
            cells=lambda w, input, chunk=chunk: chunk(w).described(input),
            digest=lambda w, chunk=chunk: chunk(w).digest,
            plugins=lambda w, chunk=chunk: chunk(w).plugins,
            code=lambda w, chunk=chunk: code("decode.py", chunk(w).symbols),
        script:
            "../scripts/decode.py"
