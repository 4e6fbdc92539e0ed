# The run behind docs/reference/: the authors' signals, enough trials for a verdict on each cell,
# and time for gOMP to finish Trees.
results_dir: results-reference
data: authors
trials: { small: 500, large: 40 }
method_time_limits: { gomp: 3600 }
