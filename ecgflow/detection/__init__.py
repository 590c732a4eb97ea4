"""Finding beats, and telling their type and quality."""
