"""A Python function of NumPy's operations, read as the steps of a formula. `formula_of` in trace.py is the way in."""
