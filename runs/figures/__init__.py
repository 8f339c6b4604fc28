"""One file for each kind of figure, and the style that they share."""
