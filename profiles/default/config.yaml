# Snakemake picks this up by itself.
rerun-incomplete: true # so that the same command resumes an interrupted run
scheduler: greedy # strictly by priority, which puts small problems first
quiet: [host, reason]
