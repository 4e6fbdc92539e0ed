"""From files to sparse signals."""


rule fetch:
    output:
        "data/downloads/{file}.mat",
    log:
        f"{OUT}/logs/fetch-{{file}}.log",
    params:
        # No fingerprint: a code edit must not throw a verified download away.
        order=lambda wildcards: '{"step": "fetch", "spec": null}',
    localrule: True
    priority: 100
    resources:
        mem_mb=BASE_MB,
        runtime=10,
    conda:
        CONDA
    shell:
        STEP


rule sparsify:
    input:
        lambda wildcards: str(PLAN.recipes[wildcards.name].source.path),
    output:
        f"{OUT}/work/signals/{{name}}.npy",
    log:
        f"{OUT}/logs/sparsify-{{name}}.log",
    params:
        order=lambda wildcards: order("sparsify", PLAN.recipes[wildcards.name]),
    priority: 100
    resources:
        mem_mb=lambda wildcards: PLAN.signal_mb[wildcards.name],
        runtime=10,
    conda:
        CONDA
    shell:
        STEP
