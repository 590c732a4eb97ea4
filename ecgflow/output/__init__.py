"""OUT: storing results so that a run can be killed and resumed, and reading them back."""
