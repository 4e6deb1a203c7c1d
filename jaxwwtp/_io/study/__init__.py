"""Reading and running study files."""
