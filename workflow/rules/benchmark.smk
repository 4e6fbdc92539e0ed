# The target `benchmark`: `fast` beside other libraries.

BENCHMARK_FILES = [
    "benchmark.csv",
    "benchmark_machine.csv",
    *expand("{figure}.{kind}", figure=["benchmark", "benchmark_sweep"], kind=["png", "pdf"]),
]


rule benchmark_machine:
    """Measure this machine's arithmetic and memory rates, and the wait for a first call."""
    output:
        f"{OUT}/work/machine.json",
    log:
        f"{OUT}/logs/benchmark_machine.log",
    conda:
        ENVIRONMENT
    threads: threads_of("benchmark_machine")
    resources:
        **resources_of("benchmark_machine"),
    params:
        instructions=instructions("benchmark_machine", "benchmark.machine:run"),
    shell:
        COMMAND


rule benchmark_case:
    """Time `fast` and its peers in turns, on the same input."""
    input:
        signals=signal_files("benchmark_case"),
        matrices=source_files("benchmark_case"),
    output:
        f"{OUT}/work/benchmark/{{case}}.json",
    log:
        f"{OUT}/logs/benchmark/{{case}}.log",
    priority: from_plan("benchmark_case", "priority")
    conda:
        ENVIRONMENT
    threads: threads_of("benchmark_case")
    resources:
        **resources_of("benchmark_case"),
    params:
        instructions=instructions("benchmark_case", "benchmark.contest:run"),
    shell:
        COMMAND


rule benchmark_summary:
    """Set each case against the quickest other solver and against the machine's limit."""
    input:
        machine=rules.benchmark_machine.output,
        cases=lambda wildcards: expand(rules.benchmark_case.output, case=PLAN["benchmark_case"]),
    output:
        [for_report(f"{OUT}/{name}", "benchmark", "Benchmark") for name in BENCHMARK_FILES],
    log:
        f"{OUT}/logs/benchmark_summary.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_of("benchmark_summary"),
    params:
        instructions=instructions("benchmark_summary", "benchmark.summary:run"),
    shell:
        COMMAND
