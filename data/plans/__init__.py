"""Plans, and what is known of them without a solver."""
