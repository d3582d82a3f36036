name: ladder
budget: null  # a cap on all model calls
sampler: sobol  # or random
estimator: auto  # samples a rare tail on purpose; plain never does
n_check: null  # the size of the baseline and of the final check; by default n
