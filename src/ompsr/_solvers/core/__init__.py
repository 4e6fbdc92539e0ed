"""The rules that every loop shares: options, stops, ties, independence and outcomes."""
