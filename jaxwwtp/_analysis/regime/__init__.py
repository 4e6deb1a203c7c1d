"""The regime of substrate inhibition in a study's experiments."""
