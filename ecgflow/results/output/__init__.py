"""OUT: how results are stored, published and read back. docs/running.md describes the protocol."""
