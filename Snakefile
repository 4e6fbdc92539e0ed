"""Reproduce "Fast Orthogonal Matching Pursuit through Successive Regression".

snakemake --cores 8              all tables, figures and the report
snakemake --cores 8 benchmark    `fast` beside its peers
snakemake --cores 8 export       Φ, x and y as .npz and .mat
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


rule export:
    input:
        PLAN.targets["export"],


onstart:
    before_the_first_job()


onsuccess:
    after_the_last_job()
