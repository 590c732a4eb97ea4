"""Signal processing that knows nothing of hearts."""
