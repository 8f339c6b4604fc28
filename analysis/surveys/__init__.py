"""Fit a scenario's channels to the levels that were measured on the site."""
