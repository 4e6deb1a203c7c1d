"""The errors to expect from planned experiments, and the best plan."""
