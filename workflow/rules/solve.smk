# Run the methods. The experiments say which problems and methods they need.


rule solve:
    """Run some methods on a data set at one noise level, and score them against the true x.

    `problem` names the data set and the noise level, as in `phantom-noise50.0`. `methods` names the
    runs that share the job: `fast`, the paper's methods under `slow`, or one method and block size.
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
    priority: from_plan("solve", "priority")
    conda:
        ENVIRONMENT
    threads: threads_of("solve")
    resources:
        **resources_of("solve"),
    params:
        # From `methods`, `block_sizes` and `noise_levels` in config.yaml, or from a sweep.
        methods=from_plan("solve", "spec", lambda spec: [run.method for run in spec.runs]),
        block_sizes=from_plan("solve", "spec", lambda spec: [run.block_size for run in spec.runs]),
        noise_level=from_plan("solve", "spec", lambda spec: spec.noise_level),
        instructions=instructions("solve", "runner.solve:run"),
    shell:
        COMMAND


# The jobs whose times were disturbed run under this name, so `--forcerun retime` retakes just those.
use rule solve as retime with:
    wildcard_constraints:
        problem=starts_one_of(f"{job}.json" for job in PLAN.disturbed),
    resources:
        **resources_of("retime"),


ruleorder: retime > solve
