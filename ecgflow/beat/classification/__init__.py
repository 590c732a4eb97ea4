"""Grouping beats by shape, and telling their type."""
