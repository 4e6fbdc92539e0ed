"""`snakemake benchmark`: `fast` beside its peers; docs/benchmarks.md has the method."""
