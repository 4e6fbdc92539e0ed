"""From files to problems: fetch, sparsify, then Φ and y."""
