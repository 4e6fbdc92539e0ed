"""The variants of OMP: a file each, with the pieces that the loops call."""
