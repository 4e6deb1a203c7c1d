"""The performance of a study's plant."""
