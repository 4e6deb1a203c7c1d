"""Process (Gujer) matrices."""
