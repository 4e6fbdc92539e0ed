"""The methods' names, apart from the solver so that reading a config need not import it."""

METHODS = ("omp", "omp-sr", "gomp", "bsr", "omp-qr", "fast")
# The blocked form of each method that takes one atom an iteration.
BLOCKED = {"omp": "gomp", "omp-sr": "bsr"}
