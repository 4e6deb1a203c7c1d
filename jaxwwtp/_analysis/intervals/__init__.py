"""What the methods that give intervals for a fit's parameters share."""
