"""From runs to tables, figures and the report."""

SHOWN = ["table_images", "table_graphs", "table_noise", "table_flops", "block_sizes"]


rule collect:
    input:
        [f"{OUT}/work/runs/{name}.json" for name in PLAN.solves],
        rules.phase.output,
    output:
        results("runs.csv", "provenance.csv"),
    log:
        f"{OUT}/logs/collect.log",
    params:
        order=told("collect", list(PLAN.solves)),
    resources:
        mem_mb=PLAN.tables_mb,
        runtime=PLAN.tables_minutes,
    conda:
        CONDA
    shell:
        STEP


rule tables:
    input:
        results("runs.csv"),
    output:
        results(*(f"{name}.{kind}" for name in SHOWN for kind in ("csv", "md", "tex"))),
        results("scaling.csv", "spread.csv", "phase.csv"),
    log:
        f"{OUT}/logs/tables.log",
    params:
        order=told("tables", PLAN.noise_levels),
    resources:
        mem_mb=PLAN.tables_mb,
        runtime=PLAN.tables_minutes,
    conda:
        CONDA
    shell:
        STEP


rule compare:
    input:
        results("runs.csv", "theorems.csv"),
    output:
        results("replication.csv", "time_ratios.csv", "claims.csv"),
    log:
        f"{OUT}/logs/compare.log",
    params:
        order=told("compare"),
    resources:
        mem_mb=PLAN.tables_mb,
        runtime=PLAN.tables_minutes,
    conda:
        CONDA
    shell:
        STEP


rule figure_images:
    input:
        [str(path) for image in PLAN.gallery for path in (image["problem"].signal, image["runs"])],
    output:
        figure("figure_images"),
    log:
        f"{OUT}/logs/figure_images.log",
    params:
        order=told("figure_images", PLAN.gallery),
    resources:
        mem_mb=PLAN.tables_mb,
        runtime=PLAN.tables_minutes,
    conda:
        CONDA
    shell:
        STEP


rule figure_scaling:
    input:
        results("scaling.csv"),
    output:
        figure("figure_scaling"),
    log:
        f"{OUT}/logs/figure_scaling.log",
    params:
        order=told("figure_scaling"),
    resources:
        mem_mb=BASE_MB,
        runtime=10,
    conda:
        CONDA
    shell:
        STEP


rule figure_phase:
    input:
        results("phase.csv"),
    output:
        figure("figure_phase"),
    log:
        f"{OUT}/logs/figure_phase.log",
    params:
        order=told("figure_phase"),
    resources:
        mem_mb=BASE_MB,
        runtime=10,
    conda:
        CONDA
    shell:
        STEP


rule report:
    input:
        results(*(f"{name}.csv" for name in SHOWN)),
        results("spread.csv", "findings.csv", "provenance.csv"),
        rules.compare.output,
        rules.figure_images.output,
        rules.figure_scaling.output,
        rules.figure_phase.output,
    output:
        results("report.html"),
    log:
        f"{OUT}/logs/report.log",
    params:
        order=told("report", PLAN.summary),
    resources:
        mem_mb=BASE_MB,
        runtime=10,
    conda:
        CONDA
    shell:
        STEP
