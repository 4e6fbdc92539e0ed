# The settings, and the helpers by which a rule looks up its jobs in the plan.

import platform
import re
import sys
from pathlib import Path

if platform.system() == "Windows":
    sys.exit("The pipeline needs a POSIX shell, so on Windows run it in WSL.")
# Snakemake puts this workflow's folders first, where a file like random.py would hide Python's own.
sys.path.sort(key=lambda folder: Path(folder, "Snakefile").exists())
try:
    from ompsr._pipeline.older_rules import older_names
    from ompsr._pipeline.session import Session
except ModuleNotFoundError as error:
    sys.exit(f"{error}: run `make results`, or install ompsr beside Snakemake.")

SESSION = Session(workflow, config, home=Path(str(workflow.current_basedir)).parents[1])
# PLAN[rule] holds that rule's jobs, each under the values of its wildcards.
PLAN = SESSION.plan
# For the user's own rules: every setting, checked and with the defaults filled in.
config = PLAN.config.model_dump(mode="json")
OUT = config["results_dir"]
CORES = SESSION.cores
ENVIRONMENT = "../../envs/environment.yaml"

# Every job calls the function that its instructions name, in Snakemake's Python or in conda's.
COMMAND = (
    'PYTHONPATH="$OMPSR_PATH" "$OMPSR_PYTHON" -P -m ompsr._pipeline {params.instructions:q}'
    " --log {log:q} --threads {threads} --rule={resources.stage}"
    " --input {input:q} --output {output:q}"
)
# Taking every core does not keep a job alone under --jobs; taking all of this resource does.
WHOLE_MACHINE = 10**6
SESSION.offer("machine", WHOLE_MACHINE)


def from_plan(rule, field, convert=lambda value: value):
    """Look up a field of each planned job, as the function of the wildcards that Snakemake wants."""
    return lambda wildcards: convert(getattr(PLAN.job(rule, wildcards), field))


def instructions(rule, function, follow_code=True):
    """Give each job its function in ompsr/_pipeline/, its settings and a digest of its code.

    A job runs again when any of those changes.
    """
    return lambda wildcards: PLAN.job(rule, wildcards).instructions(function, follow_code)


def signal_files(rule):
    """List the outputs of `sparsify` that a job reads. There are none if x is drawn at random."""
    return from_plan(rule, "signals")


def source_files(rule):
    """List the data files that a job reads. It goes by their digests, and not by their dates."""
    return from_plan(rule, "sources", lambda paths: [ancient(path) for path in paths])


def threads_of(rule):
    return from_plan(rule, "alone", lambda alone: CORES if alone else 1)


def resources_of(rule):
    """Memory and time follow from the problem's size, and a timed job shares no machine."""
    return {
        "stage": rule,  # unlike a parameter, it can change without a rerun
        "mem_mb": from_plan(rule, "memory_mb"),
        "runtime": from_plan(rule, "minutes"),
        "machine": from_plan(rule, "alone", machine_share),
        "slurm_extra": slurm_options(rule),
    }


def slurm_options(rule):
    """Keep the site's own options, and ask for a whole node if the job is timed."""

    def options(wildcards, input, attempt, threads):
        facts = dict(input=input, attempt=attempt, threads=threads, rulename=rule)
        own = SESSION.default_resource("slurm_extra", wildcards, **facts)
        return f"{own} --exclusive".strip() if PLAN.job(rule, wildcards).timed else own

    return options


def machine_share(alone):
    if not SESSION.is_local:
        return 0
    return WHOLE_MACHINE if alone else 1


def for_report(path, caption, category):
    """Mark a result for `snakemake --report`, unless it repeats one in another format."""
    if Path(path).suffix not in {".csv", ".png", ".html"}:
        return directory(path) if path.endswith("/") else path
    labels = {"file": Path(path).name}
    return report(path, caption=f"../report/{caption}.rst", category=category, labels=labels)


def if_chosen(experiment, files):
    return files if PLAN.study.chose(experiment) else []


def one_of(names):
    """Return a pattern for these names alone. Without any, it matches nothing."""
    return "|".join(map(re.escape, names)) or "(?!)"


def starts_one_of(paths):
    """Return a pattern for a folder, which matches only where the rest of the path does too."""
    return f"(?={one_of(paths)})[^/]+"


# An edited rule file of an earlier release calls these helpers by other names.
globals().update(older_names(globals()))
