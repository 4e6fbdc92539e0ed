"""What the solvers run on: the compiler and its cache, threads, and BLAS."""
