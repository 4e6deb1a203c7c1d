"""Model files: their content, and reading and writing each format."""
