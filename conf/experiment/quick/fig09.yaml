# @package _global_
# The preview of fig09.
defaults:
  - /experiment/fig09

n: ${by_seed:4687,2000}
method:
  points: 4
hydra:
  sweeper:
    params:
      seed: range(0,2)
