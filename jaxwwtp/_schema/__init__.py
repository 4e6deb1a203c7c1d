"""The tables of a study file that several analyses share, and the objects that they describe."""
