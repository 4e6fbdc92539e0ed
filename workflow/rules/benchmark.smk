"""`fast` beside its peers. Each case runs alone, in a process of its own."""


rule benchmark_machine:
    output:
        f"{OUT}/work/machine.json",
    log:
        f"{OUT}/logs/benchmark_machine.log",
    params:
        order=told("benchmark_machine"),
    threads: workflow.cores
    resources:
        mem_mb=2 * BASE_MB,
        runtime=10,
        slurm_extra=OWN_NODE,
    conda:
        CONDA
    shell:
        STEP


rule benchmark_case:
    input:
        lambda wildcards: files(*filter(None, [benchmarked(wildcards).problem])),
    output:
        f"{OUT}/work/benchmark/{{name}}.json",
    log:
        f"{OUT}/logs/benchmark-{{name}}.log",
    params:
        order=lambda wildcards: order("benchmark_case", benchmarked(wildcards)),
        installed=lambda wildcards: installed(benchmarked(wildcards).rivals),
    threads: workflow.cores
    priority: lambda wildcards: 50 - benchmarked(wildcards).memory_mb.bit_length()
    message:
        "Benchmarking {wildcards.name}"
    resources:
        mem_mb=lambda wildcards: benchmarked(wildcards).memory_mb,
        runtime=lambda wildcards: benchmarked(wildcards).minutes,
        slurm_extra=OWN_NODE,
    conda:
        CONDA
    shell:
        STEP


rule benchmark_summary:
    input:
        rules.benchmark_machine.output,
        [f"{OUT}/work/benchmark/{name}.json" for name in PLAN.benchmarks],
    output:
        results("benchmark.csv", "benchmark_machine.csv"),
        figure("benchmark"),
    log:
        f"{OUT}/logs/benchmark_summary.log",
    params:
        order=told("benchmark_summary"),
    resources:
        mem_mb=BASE_MB,
        runtime=10,
    conda:
        CONDA
    shell:
        STEP
