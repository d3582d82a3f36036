name: scan
pair: null  # [A, B]; by default the first pair that is not known
points: 41
budget: null  # a cap on all model calls
sampler: sobol  # or random
estimator: auto  # samples a rare tail on purpose; plain never does
n_check: null  # the size of the baseline and of the final check; by default n
