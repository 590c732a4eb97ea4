"""Static HTML pages for an OUT."""
