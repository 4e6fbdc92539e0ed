"""Run one job. An error is short on the screen, and has its traceback in the job's log."""

import argparse
import importlib
import json
import logging
import os
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from ompsr._errors import UserError
from ompsr._machine import ACCELERATE_VARIABLE, usable_cpus
from ompsr._pipeline.data import reads
from ompsr._pipeline.job import PLANNED_VARIABLE, Job
from ompsr._pipeline.runner.receipts import Receipt


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instructions", help="the function and its settings, as JSON")
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--threads", type=int, required=True)
    parser.add_argument("--rule", required=True)
    parser.add_argument("--input", type=Path, nargs="*", default=[])
    parser.add_argument("--output", type=Path, nargs="+", required=True)
    arguments = parser.parse_args()
    instructions = json.loads(arguments.instructions)
    module, _, name = instructions["function"].partition(":")

    log = logging.getLogger("ompsr")
    screen = logging.StreamHandler()
    screen.setLevel(logging.INFO)
    log.addHandler(screen)
    log.addHandler(logging.FileHandler(arguments.log, "w", encoding="utf-8"))
    log.setLevel(logging.DEBUG)
    try:
        # Snakemake grants `--cores 8` even to two CPUs, and none to a job that reserves none.
        threads = min(max(arguments.threads, 1), usable_cpus())
        # Before NumPy is imported.
        os.environ[ACCELERATE_VARIABLE] = str(
            min(threads, instructions.get("useful_threads", threads))
        )
        os.environ["MPLBACKEND"] = "agg"  # a notebook's own is inherited, and may not be installed
        if "core" in instructions:
            _require_core(instructions["core"])
        function = getattr(importlib.import_module(f"ompsr._pipeline.{module}"), name)
        with threadpool_limits(threads), reads.recording() as read:
            job = Job(
                spec=instructions["spec"],
                inputs=arguments.input,
                outputs=arguments.output,
                threads=threads,
                retiming=arguments.rule == "retime",
                instructions=arguments.instructions,
            )
            function(job)
            _note_edited_modules()
        if receipt := Receipt.named_in(arguments.instructions):
            receipt.write(arguments.instructions, arguments.input + arguments.output, read)
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        hint = (
            "" if isinstance(error, UserError) else f" ({type(error).__name__} in {arguments.log})"
        )
        log.error("Error in %s: %s%s", arguments.rule, error, hint)
        log.debug("The traceback:", exc_info=True)
        return 1
    return 0


def _require_core(planned: str) -> None:
    from ompsr._solvers import native

    if planned == native.SOURCES:
        return
    cause = "was rebuilt during the run; run again"
    if native.core is None:
        cause = (
            f"does not load in this job's Python {sys.version.split()[0]}. Give "
            "envs/environment.yaml the Python that ompsr was installed with, or set "
            "OMPSR_CPU=reference to do without"
        )
    raise UserError(f"the solver's C++ module {cause}")


def _note_edited_modules() -> None:
    """Distrust our modules that changed after planning, as the instructions misstate them."""
    planned = int(os.environ.get(PLANNED_VARIABLE) or time.time_ns())
    for name, module in list(sys.modules.items()):
        if name.startswith("ompsr.") and module.__file__:
            path = Path(module.__file__)
            if path.stat().st_ctime_ns > planned:
                reads.distrust(path)


if __name__ == "__main__":
    sys.exit(main())
