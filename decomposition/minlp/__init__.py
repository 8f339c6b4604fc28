"""Other solvers on the problem as stated: SCIP, which is global, and Bonmin, which is not."""
