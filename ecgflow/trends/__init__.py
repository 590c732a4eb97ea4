"""What needs many beats: ST trend, reference level, episodes, rhythm."""
