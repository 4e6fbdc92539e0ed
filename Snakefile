# Reproduce "Fast Orthogonal Matching Pursuit through Successive Regression".
#
# fetch → sparsify → measure → solve → collect → tables and figures, compare → report

from snakemake.utils import min_version

min_version("9.17")


# Reads config.yaml, with --config and --configfile on top of it.
include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/benchmark.smk"


rule all:
    """All tables and figures, and the report that shows them."""
    default_target: True
    input:
        rules.report.output,
        rules.report.input,


rule benchmark:
    """The speed and memory of `fast` beside its peers."""
    input:
        rules.benchmark_summary.output,


rule export:
    """Φ, x and y as .npz and .mat files, for other software."""
    input:
        expand(rules.export_problem.output, dataset=PLAN["export_problem"]),


onstart:
    SESSION.before_the_first_job()


onsuccess:
    SESSION.after_the_last_job()


onerror:
    SESSION.end_progress()
