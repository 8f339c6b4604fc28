"""A model that a user has changed: read into a network, solved, and given its answer."""
