"""What ``ompsr.sklearn`` offers."""
