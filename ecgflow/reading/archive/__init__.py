"""From INPUT to blocks of samples: match, segment, read."""
