"""The runs against the paper: printed values, verdicts, claims, findings and theorems."""
