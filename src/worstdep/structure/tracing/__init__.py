"""A Python function of NumPy's operations, read as a formula. `formula_of` in trace.py is the way in."""
