"""Checking intervals on simulated data."""
