"""Integration and differentiation: pure JAX on arrays."""
