"""Reading and writing the files that users bring and take; docs/formats.md has the rules."""
