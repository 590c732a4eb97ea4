"""Holter ECG archives to Parquet tables of beats, ST levels and ST episodes."""
