"""The one model of the beat: a signal at a fixed rate, its beats cut out, their likeness, noise and means."""
