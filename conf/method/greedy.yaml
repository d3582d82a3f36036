name: greedy
points: 25  # iteration k has points * (k + 1)^2; or a list, one size per iteration
iterations: 4
design: lhs  # corners tries only independence and the Frechet-Hoeffding bounds
drop: false  # whether to drop a pair that later ones make useless
stop: significant  # paper stops only once an iteration finds nothing worse, however small the gain
budget: null  # a cap on all model calls
sampler: sobol  # or random
estimator: auto  # samples a rare tail on purpose; plain never does
n_check: null  # the size of the baseline and of the final check; by default n
