"""Only the rule files that version 0.1 laid out import this; it tells their user how to go on."""

import os
import sys

print(
    "This folder's workflow is from ompsr 0.1. Run `ompsr init .` here to renew it; "
    "your config, data and results are kept.",
    file=sys.stderr,
    flush=True,
)
os._exit(1)  # Snakemake would add a traceback to any exception
