"""The ST trend, its reference level, and episodes."""
