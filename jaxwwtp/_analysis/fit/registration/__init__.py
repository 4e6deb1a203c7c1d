"""The fit in study files and in the report."""
