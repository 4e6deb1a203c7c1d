"""How well each parameter is determined, why, and what to do about it."""
