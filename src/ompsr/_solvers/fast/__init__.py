"""The ``fast`` method; ``strategy`` is the way in, and docs/fast.md has the idea."""
