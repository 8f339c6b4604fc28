"""The methods. Each takes a run and a network, and gives a verdict."""
