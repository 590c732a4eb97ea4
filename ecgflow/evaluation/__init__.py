"""Scores against reference labels and against added noise."""
