"""A rule for each entry of the plan. They differ only in what their steps say."""


for title, planned in PLAN.rules.items():

    rule:
        name:
            title
        input:
            told(planned, inputs),
        output:
            outputs(planned),
        wildcard_constraints:
            name=names(planned),
        log:
            log_file(title, planned),
        params:
            order=told(planned, order),
        threads: told(planned, threads_of)
        priority: told(planned, lambda step: step.priority)
        resources:
            role=title,
            machine=told(planned, machine_share),
            mem_mb=told(planned, lambda step: step.memory_mb),
            runtime=told(planned, lambda step: step.minutes),
            slurm_extra=told(planned, lambda step: "--exclusive" if step.timed else ""),
        conda:
            "../../envs/environment.yaml"
        shell:
            STEP


localrules:
    fetch,
