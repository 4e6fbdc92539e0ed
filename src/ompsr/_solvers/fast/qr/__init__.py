"""The screened loop, and the routes that run it."""
