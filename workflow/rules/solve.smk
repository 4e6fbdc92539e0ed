# Run the methods. The experiments say which problems and methods they need.


rule solve:
    """Run a group of methods on a problem's draws, and score them against the true x.

    Φ is rebuilt and checked against the measurements. A timed job has the machine to itself.
    """
    input:
        measurements=rules.measure.output,
        signal=signal_files("solve"),
        matrix=source_files("solve"),
    output:
        f"{OUT}/work/runs/{{problem}}/{{methods}}.json",
    log:
        f"{OUT}/logs/solve/{{problem}}/{{methods}}.log",
    priority: planned("solve", "priority")
    conda:
        ENVIRONMENT
    threads: threads_of("solve")
    resources:
        **needs("solve"),
    params:
        order=order("solve", "runner.solve:run"),
    shell:
        RUN


# The jobs whose times were disturbed run under this name, so `--forcerun retime` retakes just those.
use rule solve as retime with:
    wildcard_constraints:
        problem=starts_one_of(f"{job}.json" for job in PLAN.disturbed),
    resources:
        **needs("retime"),


ruleorder: retime > solve
