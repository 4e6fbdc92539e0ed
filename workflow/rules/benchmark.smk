"""The target `benchmark`: `fast` beside other libraries."""


rule benchmark_machine:
    """Measure this machine's arithmetic and memory rates, and the wait for a first call."""
    input:
        kernels=rules.kernels.output,
    output:
        f"{OUT}/work/machine.json",
    log:
        f"{OUT}/logs/benchmark_machine.log",
    params:
        order=order("benchmark_machine", "benchmark.machine:run"),
    threads: threads_of("benchmark_machine")
    resources:
        **needs("benchmark_machine"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule benchmark_case:
    """Time `fast` and its peers in turns, on the same input."""
    input:
        signals=signal_files("benchmark_case"),
        matrices=source_files("benchmark_case"),
        kernels=rules.kernels.output,
    output:
        f"{OUT}/work/benchmark/{{case}}.json",
    log:
        f"{OUT}/logs/benchmark/{{case}}.log",
    params:
        order=order("benchmark_case", "benchmark.contest:run"),
    threads: threads_of("benchmark_case")
    priority: planned("benchmark_case", "priority")
    resources:
        **needs("benchmark_case"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule benchmark_summary:
    """Set each case against its quickest rival and against the machine's limit."""
    input:
        machine=rules.benchmark_machine.output,
        cases=expand(rules.benchmark_case.output, case=PLAN["benchmark_case"]),
    output:
        f"{OUT}/benchmark.csv",
        f"{OUT}/benchmark_machine.csv",
        multiext(f"{OUT}/benchmark", ".png", ".pdf"),
        multiext(f"{OUT}/benchmark_sweep", ".png", ".pdf"),
    log:
        f"{OUT}/logs/benchmark_summary.log",
    params:
        order=order("benchmark_summary", "benchmark.summary:run"),
    resources:
        **needs("benchmark_summary"),
    conda:
        ENVIRONMENT
    shell:
        RUN
