"""The plain loop, which defines the answer, with a file for each way to project."""
