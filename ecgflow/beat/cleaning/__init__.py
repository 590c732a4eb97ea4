"""The three cleaning stages and their default methods."""
