"""From a model's equations to a trajectory, with derivatives. Arrays only."""
