"""The formulation `tight`: a mixed-integer program with quadratic rows, for global solvers."""
