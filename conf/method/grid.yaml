name: grid
points: 400
design: lhs  # lhs, regular, random or corners
structure: random  # random, dvine, cvine, a ranked list of pairs, or a list of {pair, given}
repeats: 1  # of the grid, each on a new random vine
pairs: null  # by default all that are not known
budget: null  # a cap on all model calls
sampler: sobol  # or random
estimator: auto  # samples a rare tail on purpose; plain never does
n_check: null  # the size of the baseline and of the final check; by default n
