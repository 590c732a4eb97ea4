"""Small programs to copy and change."""
