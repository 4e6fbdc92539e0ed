# snakemake --profile workflow/profiles/slurm
# Each rule states its own memory and run time, and timed jobs ask for a node to themselves.
executor: slurm
jobs: 50
cores: 8 # the threads of a timed job: at most the CPUs of one node
latency-wait: 60
# default-resources:
#   slurm_partition: compute
#   slurm_account: my-project
