"""Finding beats, and telling the quality of each lead."""
