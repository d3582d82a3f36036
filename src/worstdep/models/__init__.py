"""Formula, Python and external models, and the models of the paper."""
