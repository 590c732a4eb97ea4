"""One Beam transform a stage."""
