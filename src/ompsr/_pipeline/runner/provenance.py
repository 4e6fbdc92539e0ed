"""Where and with what a number was measured. Nothing here names a host, a user or a path."""

import json
import os
import platform
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from threadpoolctl import threadpool_info

import ompsr
from ompsr._solvers.native import LEVEL

# Carries Snakemake's version to a conda environment, which does not have Snakemake.
SNAKEMAKE_VARIABLE = "OMPSR_SNAKEMAKE"


def provenance(threads: int) -> dict[str, str | int]:
    libraries = {
        f"{info['internal_api']} {info['version']} {info.get('architecture', '')}".strip()
        for info in threadpool_info()
        if info["user_api"] == "blas"
    }
    return {
        "cpu": _cpu(),
        "vnni": "yes" if "vnni" in LEVEL else "no",
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "threads": threads,
        "blas": "; ".join(sorted(libraries)) or _blas_by_name(),
        "python": platform.python_version(),
        "ompsr": ompsr.__version__,
        **{name: metadata.version(name) for name in ("numpy", "scipy")},
        "numba": "not used",  # the column stays for those who read it
        "snakemake": os.environ.get(SNAKEMAKE_VARIABLE) or metadata.version("snakemake"),
        "commit": _commit(),
        "int8_kernel": LEVEL,
    }


def _blas_by_name() -> str:
    """Name a BLAS that threadpoolctl does not know, such as Apple's Accelerate."""
    build: Any = np.show_config(mode="dicts")
    return str(build["Build Dependencies"]["blas"]["name"])


def _cpu() -> str:
    with suppress(OSError, KeyError):
        lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
        facts = {key.strip(): value.strip() for key, _, value in lines}
        # Virtual machines often shorten the name, but family and model still tell the chip.
        return f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"
    with suppress(OSError, subprocess.CalledProcessError):
        command = ["sysctl", "-n", "machdep.cpu.brand_string"]  # on macOS
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    return platform.processor() or platform.machine()


def _commit() -> str:
    """Find the commit of the checkout that the code runs from, or was installed from."""
    package = Path(__file__).resolve().parents[2]
    checkout = package.parents[1]
    with suppress(OSError, subprocess.CalledProcessError):
        if (checkout / ".git").exists():
            command = ["git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
            return subprocess.check_output(command, cwd=checkout, text=True).strip()
    installed = metadata.distributions(name="ompsr", path=[str(package.parent)])
    origin = json.loads(next((d.read_text("direct_url.json") for d in installed), None) or "{}")
    return str(origin.get("vcs_info", {}).get("commit_id", "unknown"))[:12]
