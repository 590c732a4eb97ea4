"""File formats: headers, and samples by byte range."""
