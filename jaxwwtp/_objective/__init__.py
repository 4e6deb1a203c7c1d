"""From experiments, unknowns and priors to the one likelihood."""
