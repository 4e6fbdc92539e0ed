"""Stands in for Slurm's commands, by the name in its first argument. It refuses what Slurm does.

The cluster has two nodes of 2 CPUs and 64 GB, and no accounting database. Each job leaves files in
the folder $CLUSTER.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

FOLDER, CPUS, MEGABYTES = Path(os.environ["CLUSTER"]), 2, 64_000


def request(arguments):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    texts = "--job-name", "--output", "--export", "--comment", "--wrap", "--cpu-bind"
    for option in *texts, "-p", "-D", "-n", "--mail-type":
        parser.add_argument(option)
    for option in ["-t", "--mem", "--ntasks", "--cpus-per-task", "--nodes"]:
        parser.add_argument(option, type=int, default=1)
    for option in "--parsable", "--exclusive":
        parser.add_argument(option, action="store_true")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    job = parser.parse_args(arguments)
    if job.cpus_per_task < 1:
        sys.exit("error: Invalid --cpus-per-task specification")
    if job.cpus_per_task > CPUS or job.mem > MEGABYTES:
        sys.exit("error: Requested node configuration is not available")
    if job.t < 1:
        sys.exit("error: Invalid --time specification")
    return job


def sbatch(arguments):
    job, number = request(arguments), time.time_ns()
    (FOLDER / f"{number}.request").write_text(json.dumps(vars(job) | {"pending": pending()}))
    output = Path(job.output.replace("%j", str(number)))
    with output.open("w") as log:
        subprocess.Popen(
            ["sh", "-c", f'{job.wrap}\necho $? > "$CLUSTER/{number}.exit"'],
            cwd=job.D,
            env=os.environ | {"SLURM_JOB_ID": str(number), "SLURM_JOB_NUM_NODES": "1"},
            stdout=log,
            stderr=log,
        )
    print(number)


def pending():
    """The requests of the jobs that have not ended."""
    paths = (path for path in FOLDER.glob("*.request") if not path.with_suffix(".exit").exists())
    return [path.stem for path in paths]


def squeue(_):
    for path in FOLDER.glob("*.request"):
        code = path.with_suffix(".exit").read_text() if path.stem not in pending() else ""
        state = {"": "RUNNING", "0": "COMPLETED"}.get(code.strip(), "FAILED")
        print(f"{path.stem}|{state}")


def srun(arguments):
    command = request(arguments).command
    os.execvp(command[0], command)


COMMANDS = {
    "sbatch": sbatch,
    "squeue": squeue,
    "srun": srun,
    "sinfo": lambda _: print("PARTITION\nmain*"),
    "scontrol": lambda _: print("MaxArraySize = 1001\nMinJobAge = 300 sec"),
    "scancel": lambda _: None,
    "sacct": lambda _: sys.exit("Slurm accounting storage is disabled"),
}

if __name__ == "__main__":
    COMMANDS[sys.argv[1]](sys.argv[2:])
