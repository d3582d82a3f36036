name: rearrange
budget: null  # a cap on all model calls
