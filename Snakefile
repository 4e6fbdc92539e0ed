"""Reproduce "Fast Orthogonal Matching Pursuit through Successive Regression".

snakemake --cores 8              all tables, figures and the report
snakemake --cores 8 benchmark    `fast` beside its peers
"""

from snakemake.utils import min_version

min_version("9.27")


# Reads config.yaml, with --config and --configfile on top of it.
include: "workflow/rules/common.smk"
include: "workflow/rules/steps.smk"


rule all:
    default_target: True
    input:
        PLAN.targets["all"],


rule benchmark:
    input:
        PLAN.targets["benchmark"],


onstart:
    refuse_jobs_that_cannot_fit()


onsuccess:
    say_where_the_results_are()
