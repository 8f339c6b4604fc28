"""From text to checked values: encodings, numbers, units and keys."""
