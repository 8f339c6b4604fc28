"""Write files safely, and the ones that a new user starts from."""
