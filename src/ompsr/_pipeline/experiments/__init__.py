"""A file per experiment, with its jobs, tables and figures; docs/contributing.md adds one."""

# In the order of the report.
NAMES = (
    "imaging",
    "sweeps",
    "quality",
    "comparison",
    "tables",
    "noise",
    "flops",
    "block_sizes",
    "spread",
    "reconstructions",
    "scaling",
    "phase",
)
