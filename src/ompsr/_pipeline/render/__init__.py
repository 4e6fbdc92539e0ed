"""How results are written: CSV, tables as text, and the look of figures."""
