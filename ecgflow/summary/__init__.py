"""A study's endpoints, hours and leads, from the tables of a run."""
