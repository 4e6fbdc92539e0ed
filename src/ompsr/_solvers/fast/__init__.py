"""The compiled routes of ``fast``. docs/fast.md has the idea."""
