"""Why an answer is what it is: conflicts, remedies and shadow prices."""
