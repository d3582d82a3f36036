"""The dependence constraints, whether a copula satisfies them, and the vines that do."""
