"""The integration methods, as diffrax solvers."""
