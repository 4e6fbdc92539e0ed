"""The compiled QR loop, its two scorers, and the routes that drive it."""
