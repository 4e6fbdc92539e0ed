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

# Every job calls the function that its `order` names, in Snakemake's Python or in conda's.
RUN = (
    'PYTHONPATH="$OMPSR_PATH" "$OMPSR_PYTHON" -P -m ompsr._pipeline {params.order:q}'
    " --log {log:q} --threads {threads} --rule={resources.stage}"
    " --input {input:q} --output {output:q}"
)
# Taking every core does not keep a job alone under --jobs; taking all of this resource does.
MACHINE = 10**6
SESSION.offer("machine", MACHINE)


def planned(rule, fact, convert=lambda value: value):
    """A fact about each job of the rule, as the function of the wildcards that Snakemake wants."""
    return lambda wildcards: convert(getattr(PLAN.step(rule, wildcards), fact))


def order(rule, function, follow_code=True):
    """The function of ompsr/_pipeline/, its settings and its code's digest. A change reruns."""
    return lambda wildcards: PLAN.step(rule, wildcards).order(function, follow_code)


def signal_files(rule):
    """Outputs of `sparsify`; none where x is drawn at random."""
    return planned(rule, "signals")


def source_files(rule):
    """Fetched, bundled or own files. Their digests are in the order, so dates count for nothing."""
    return planned(rule, "sources", lambda paths: [ancient(path) for path in paths])


def threads_of(rule):
    return planned(rule, "alone", lambda alone: CORES if alone else 1)


def needs(rule):
    """Memory and time follow from the problem's size, and a timed job shares no machine."""
    return {
        "stage": rule,  # unlike a parameter, it can change without a rerun
        "mem_mb": planned(rule, "memory_mb"),
        "runtime": planned(rule, "minutes"),
        "machine": planned(rule, "alone", machine_share),
        "slurm_extra": planned(rule, "timed", lambda timed: "--exclusive" if timed else ""),
    }


def machine_share(alone):
    return 0 if not SESSION.is_local else MACHINE if alone else 1


def shown(path, caption, category):
    """A result, marked for `snakemake --report` unless it repeats one in another format."""
    if Path(path).suffix not in {".csv", ".png", ".html"}:
        return directory(path) if path.endswith("/") else path
    labels = {"file": Path(path).name}
    return report(path, caption=f"../report/{caption}.rst", category=category, labels=labels)


def if_chosen(experiment, files):
    return files if PLAN.study.chose(experiment) else []


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def starts_one_of(paths):
    """For a wildcard that is a folder: it matches only where the rest of the path does too."""
    return f"(?={one_of(paths)})[^/]+"
