"""The experiments behind the Snakemake workflow; docs/contributing.md is the map."""
