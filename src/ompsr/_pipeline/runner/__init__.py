"""Run, score and time methods. Nothing here knows an experiment by name."""
