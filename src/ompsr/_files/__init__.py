"""Reading and writing the files that users bring and take; docs/own-data.md has the rules."""
