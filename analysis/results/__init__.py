"""A result, its tables and its stored form."""
