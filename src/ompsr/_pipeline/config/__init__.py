"""The settings, the paper's catalogue, and reading them from YAML."""
