"""A rule for each entry of the plan. They differ only in what their steps say."""


for title, planned in PLAN.rules.items():

    rule:
        name:
            title
        input:
            told(planned, lambda step: step.inputs),
        output:
            planned.outputs,
        log:
            log_file(title, planned),
        params:
            order=told(planned, order),
        threads: told(planned, lambda step: workflow.cores if step.alone else 1)
        priority: told(planned, lambda step: step.priority)
        resources:
            mem_mb=told(planned, lambda step: step.memory_mb),
            runtime=told(planned, lambda step: step.minutes),
            slurm_extra=told(planned, lambda step: "--exclusive" if step.timed else ""),
        conda:
            "../../envs/environment.yaml"
        shell:
            STEP


localrules:
    fetch,
