"""The certified search on the price, the emitting time and whom to serve."""
