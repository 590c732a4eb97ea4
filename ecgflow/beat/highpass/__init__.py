"""Telling from the signal what a declared high-pass filter did to it, and what to do about that."""
