"""From a path or URL to blocks of samples: the file formats, and the archive."""
