"""Guess iterations within a pool of atoms, then verify them against all of Φ."""
