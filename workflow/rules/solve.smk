"""The experiments. Φ and y are rebuilt from their seed inside each job."""


rule kernels:
    output:
        f"{OUT}/work/kernels.json",
    log:
        f"{OUT}/logs/kernels.log",
    params:
        order=told("kernels"),
    priority: 100
    resources:
        mem_mb=BASE_MB,
        runtime=10,
    conda:
        CONDA
    shell:
        STEP


rule solve:
    input:
        rules.kernels.output,
        lambda wildcards: files(planned(wildcards).task.problem),
    output:
        f"{OUT}/work/runs/{{name}}.json",
    log:
        f"{OUT}/logs/solve-{{name}}.log",
    params:
        order=lambda wildcards: order("solve", planned(wildcards).task),
    # A job that takes every core runs alone.
    threads: lambda wildcards: workflow.cores if planned(wildcards).needs_machine else 1
    priority: lambda wildcards: 50 - planned(wildcards).entries.bit_length()
    message:
        "Solving {wildcards.name}"
    resources:
        mem_mb=lambda wildcards: planned(wildcards).memory_mb,
        runtime=lambda wildcards: planned(wildcards).minutes,
        slurm_extra=lambda wildcards: OWN_NODE if planned(wildcards).timed else "",
    conda:
        CONDA
    shell:
        STEP


rule phase:
    input:
        rules.kernels.output,
    output:
        f"{OUT}/work/phase.json",
    log:
        f"{OUT}/logs/phase.log",
    params:
        order=told("phase", {"seed": SETTINGS.seed, "phase": SETTINGS.phase}),
    priority: 50
    resources:
        mem_mb=PLAN.tables_mb,
        runtime=PLAN.phase_minutes,
    conda:
        CONDA
    shell:
        STEP


rule findings:
    input:
        rules.kernels.output,
        files(*PLAN.findings),
    output:
        results("findings.csv"),
    log:
        f"{OUT}/logs/findings.log",
    params:
        order=told("findings", PLAN.findings),
    priority: 50
    resources:
        mem_mb=BASE_MB,
        runtime=10,
    conda:
        CONDA
    shell:
        STEP


rule theorems:
    input:
        rules.kernels.output,
    output:
        results("theorems.csv"),
    log:
        f"{OUT}/logs/theorems.log",
    params:
        order=told("theorems", SETTINGS.seed),
    priority: 50
    resources:
        mem_mb=BASE_MB,
        runtime=10,
    conda:
        CONDA
    shell:
        STEP
