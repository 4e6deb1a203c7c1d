"""Which parameters can be estimated together."""
