"""The noise of all of a problem's observations, as arrays."""
