"""Φ and residuals in int8: their exact products, and the bound on what rounding lost."""
