"""The experiments behind the Snakemake workflow; docs/architecture.md is the map."""
