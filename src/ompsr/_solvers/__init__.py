"""The solvers. They know nothing of experiments, files or the true signal."""
