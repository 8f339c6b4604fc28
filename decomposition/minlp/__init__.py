"""Other makers' mixed-integer solvers on the whole problem. They share nothing with the search."""
