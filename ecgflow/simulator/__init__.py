"""Synthetic Holter recordings with known beats and episodes."""
