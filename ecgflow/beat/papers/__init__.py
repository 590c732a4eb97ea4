"""Five published methods, one file a paper. Each follows its paper, weaknesses included."""
