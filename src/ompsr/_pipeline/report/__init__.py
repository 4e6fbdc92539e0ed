"""The page that gathers a study's results."""
