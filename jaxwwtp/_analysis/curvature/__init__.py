"""Second derivatives of a fit, and joint confidence regions."""
