"""The tables: their schemas, and their rows from analysed blocks."""
