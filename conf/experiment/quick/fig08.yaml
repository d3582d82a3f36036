# @package _global_
# The preview of fig08.
defaults:
  - /experiment/fig08

n: ${by_seed:4687,2000}
variants:
  greedy: {method.points: 4}
  grid: {method.points: 300}
hydra:
  sweeper:
    params:
      seed: range(0,2)
