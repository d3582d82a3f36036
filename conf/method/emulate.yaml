name: emulate
runs: null  # a CSV file of real runs; by default the case's model.runs, or else runs.csv in the run's folder
budget: null  # real calls, the check included; 300 by default
sampler: sobol  # or random
estimator: auto  # samples a rare tail on purpose; plain never does
n_check: null  # the size of the baseline and of the final check; by default n
