"""Tables as people keep them: from a file's cells, through its header, to rows of values."""
