"""Learning a patient's usual beat from excerpts spread over the record."""
