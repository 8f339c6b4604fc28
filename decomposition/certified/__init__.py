"""The global methods: the certified search with its bounds and presolve, and SCIP."""
