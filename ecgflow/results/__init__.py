"""The tables, and the output folder that holds them."""
