"""Hand models and answers to others: export, check, compare and the test set."""
