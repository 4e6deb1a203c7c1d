"""Reading tables of measurements."""
