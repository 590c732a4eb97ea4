"""OUT: how results are stored, published and read back. change.py describes the protocol."""
