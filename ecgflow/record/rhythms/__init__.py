"""Heart rate, and the spans that are not the usual rhythm."""
