name: refine
budget: null  # a cap on all model calls
sampler: sobol  # or random
