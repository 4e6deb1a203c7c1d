"""Study files: reading, running and saving."""
