"""The estimated bound: the outer bound of a formula that the model was never seen to be worse than.

claim.py says what must hold of that formula, and validation.py holds it against real calls. Those two and bound.py make
the estimate safe. fitting.py and table.py propose the formula, and only make it tight.
"""
