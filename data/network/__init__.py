"""A scenario as coefficients: links, supply and rules."""
