"""The reference, in NumPy and SciPy. It defines the answer, and has every feature."""
