"""From a table and its conditions to observations."""
