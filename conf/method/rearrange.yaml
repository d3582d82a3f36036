name: rearrange
budget: null  # a cap on all model calls
estimator: auto  # samples a rare tail on purpose; plain never does
