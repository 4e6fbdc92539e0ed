# The run behind docs/reference/: the authors' signals, enough trials for a verdict on each cell,
# and time for OMP-SR and gOMP to finish Trees.
results_dir: results-reference
data: authors
trials: { small: 500, large: 40 }
method_time_limits: { omp-sr: 3600, gomp: 3600 }
