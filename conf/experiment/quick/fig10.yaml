# @package _global_
# The preview of fig10.
defaults:
  - /experiment/fig10

n: 2000
variants:
  greedy: {method.budget: 2004000}
hydra:
  sweeper:
    params:
      seed: range(0,2)
