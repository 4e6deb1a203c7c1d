"""From an objective to an optimum."""
