"""What every layer shares: errors, units, limits, findings and the shape of a result."""
