"""Models, parameters, units, errors and the shared shape of a result."""
