"""Read what users bring: text, grids, headers, units and numbers, and check it."""
