# From the runs to tables, figures, verdicts on the paper, and the report.

# The categories of `snakemake --report`.
PAPER, VERDICTS = "The paper's tables and figures", "Verdicts on the paper"
FURTHER, RUNS = "Further experiments", "All runs"
IN_THE_PAPER = {"tables", "noise", "flops", "reconstructions", "scaling"}


rule collect:
    """Gather every solve into runs.csv, of which all tables are views."""
    input:
        lambda wildcards: expand(f"{OUT}/work/runs/{{job}}.json", job=PLAN["solve"]),
    output:
        runs=for_report(f"{OUT}/runs.csv", "runs", RUNS),
        stopped=for_report(f"{OUT}/stopped.csv", "stopped", RUNS),
        provenance=for_report(f"{OUT}/provenance.csv", "provenance", RUNS),
    log:
        f"{OUT}/logs/collect.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_of("collect"),
    params:
        instructions=instructions("collect", "render.collect:run"),
    shell:
        COMMAND


# Experiments differ only in their files, which each names in ompsr/_pipeline/experiments/.
for experiment, files in PLAN.experiments.items():
    category = PAPER if experiment in IN_THE_PAPER else FURTHER

    rule:
        """Make one experiment's tables and figures."""
        name:
            experiment
        input:
            rules.collect.output.runs,
            rules.collect.output.stopped,
        output:
            [for_report(path, experiment, category) for path in files],
        log:
            f"{OUT}/logs/{experiment}.log",
        conda:
            ENVIRONMENT
        resources:
            **resources_of(experiment),
        params:
            instructions=instructions(experiment, f"experiments.{experiment}:EXPERIMENT"),
        shell:
            COMMAND


rule findings:
    """Demonstrate the five places where the paper's text and its numbers part."""
    input:
        signals=signal_files("findings"),
        matrices=source_files("findings"),
    output:
        for_report(f"{OUT}/findings.csv", "findings", VERDICTS),
    log:
        f"{OUT}/logs/findings.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_of("findings"),
    params:
        instructions=instructions("findings", "paper.findings:run"),
    shell:
        COMMAND


rule theorems:
    """Try the paper's theorems on a matrix that can meet their conditions."""
    output:
        for_report(f"{OUT}/theorems.csv", "theorems", VERDICTS),
    log:
        f"{OUT}/logs/theorems.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_of("theorems"),
    params:
        instructions=instructions("theorems", "paper.theorems:run"),
    shell:
        COMMAND


rule compare:
    """Lay the runs out as the paper's tables, and judge each of its numbers and claims."""
    input:
        runs=rules.collect.output.runs,
        stopped=rules.collect.output.stopped,
        theorems=if_chosen("theorems", rules.theorems.output),
        findings=if_chosen("findings", rules.findings.output),
    output:
        [for_report(f"{OUT}/table{number}.csv", "short_tables", PAPER) for number in (3, 4, 5)],
        [f"{OUT}/latex/table{number}_printed_and_ours.tex" for number in (3, 4, 5)],
        for_report(f"{OUT}/replication.csv", "replication", VERDICTS),
        for_report(f"{OUT}/time_ratios.csv", "time_ratios", VERDICTS),
        for_report(f"{OUT}/claims.csv", "claims", VERDICTS),
    log:
        f"{OUT}/logs/compare.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_of("compare"),
    params:
        instructions=instructions("compare", "paper.compare:run"),
    shell:
        COMMAND


rule report:
    """Put the verdicts, tables and figures on one page that works offline."""
    input:
        runs=rules.collect.output,
        experiments=[path.rstrip("/") for files in PLAN.experiments.values() for path in files],
        findings=if_chosen("findings", rules.findings.output),
        theorems=if_chosen("theorems", rules.theorems.output),
        verdicts=rules.compare.output,
    output:
        for_report(f"{OUT}/report.html", "report", VERDICTS),
    log:
        f"{OUT}/logs/report.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_of("report"),
    params:
        instructions=instructions("report", "report.page:run"),
    shell:
        COMMAND
