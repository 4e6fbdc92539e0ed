"""From the runs to tables, figures, verdicts on the paper, and the report."""


rule collect:
    """Gather every solve into runs.csv, of which all tables are views."""
    input:
        expand(f"{OUT}/work/runs/{{job}}.json", job=PLAN["solve"]),
    output:
        runs=f"{OUT}/runs.csv",
        stopped=f"{OUT}/stopped.csv",
        provenance=f"{OUT}/provenance.csv",
    log:
        f"{OUT}/logs/collect.log",
    params:
        order=order("collect", "render.collect:run"),
    resources:
        **needs("collect"),
    conda:
        ENVIRONMENT
    shell:
        RUN


# Experiments differ only in their files, which each names in ompsr/_pipeline/experiments/.
for experiment, files in PLAN.experiments.items():

    rule:
        """Make one experiment's tables and figures."""
        name:
            experiment
        input:
            rules.collect.output.runs,
            rules.collect.output.stopped,
        output:
            [directory(path) if path.endswith("/") else path for path in files],
        log:
            f"{OUT}/logs/{experiment}.log",
        params:
            order=order(experiment, f"experiments.{experiment}:EXPERIMENT"),
        resources:
            **needs(experiment),
        conda:
            ENVIRONMENT
        shell:
            RUN


rule findings:
    """Demonstrate the five places where the paper's text and its numbers part."""
    input:
        signals=signal_files("findings"),
        matrices=source_files("findings"),
        kernels=rules.kernels.output,
    output:
        f"{OUT}/findings.csv",
    log:
        f"{OUT}/logs/findings.log",
    params:
        order=order("findings", "paper.findings:run"),
    resources:
        **needs("findings"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule theorems:
    """Try the paper's theorems on a matrix that can meet their conditions."""
    input:
        kernels=rules.kernels.output,
    output:
        f"{OUT}/theorems.csv",
    log:
        f"{OUT}/logs/theorems.log",
    params:
        order=order("theorems", "paper.theorems:run"),
    resources:
        **needs("theorems"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule compare:
    """Lay the runs out as the paper's tables, and judge each of its numbers and claims."""
    input:
        runs=rules.collect.output.runs,
        stopped=rules.collect.output.stopped,
        theorems=if_chosen("theorems", rules.theorems.output),
    output:
        expand(f"{OUT}/table{{number}}.csv", number=[3, 4, 5]),
        f"{OUT}/replication.csv",
        f"{OUT}/time_ratios.csv",
        f"{OUT}/claims.csv",
    log:
        f"{OUT}/logs/compare.log",
    params:
        order=order("compare", "paper.compare:run"),
    resources:
        **needs("compare"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule report:
    """Put the verdicts, tables and figures on one page that works offline."""
    input:
        runs=rules.collect.output,
        experiments=[path.rstrip("/") for files in PLAN.experiments.values() for path in files],
        findings=if_chosen("findings", rules.findings.output),
        theorems=if_chosen("theorems", rules.theorems.output),
        verdicts=rules.compare.output,
    output:
        f"{OUT}/report.html",
    log:
        f"{OUT}/logs/report.log",
    params:
        order=order("report", "report.page:run"),
    resources:
        **needs("report"),
    conda:
        ENVIRONMENT
    shell:
        RUN
