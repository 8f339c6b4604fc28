"""Read scenarios: text, numbers, units, overrides, and the checks of what they say."""
