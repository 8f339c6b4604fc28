"""Why an answer is what it is: conflicts, remedies, shadow prices and anarchy."""
