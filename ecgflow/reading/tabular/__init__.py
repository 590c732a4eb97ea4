"""Recordings in tables: a row for each sample, in text, Parquet, NumPy or MATLAB files, or in memory."""
