# The run behind docs/reference/: the authors' signals, and time for OMP-SR to finish Trees.
results_dir: results-reference
data: authors
method_time_limits: { omp-sr: 3600 }
