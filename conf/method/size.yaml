name: size
constant: null  # the name of a constant input
between: null  # the range to look in, as [low, high]
budget: null  # a cap on all model calls
sampler: sobol  # or random
estimator: auto  # samples a rare tail on purpose; plain never does
n_check: null  # the size of the baseline and of the final check; by default n
