"""Measurements of each beat at its wave boundaries."""
