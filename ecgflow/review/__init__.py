"""A reviewer's corrections: their files, and what they change in a record."""
