"""Φ as the solvers see it: dense, sparse, or an operator."""
