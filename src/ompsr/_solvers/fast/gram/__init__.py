"""The loop in Gram space, and the routes that run it."""
