# @package _global_
# The preview of fig07.
defaults:
  - /experiment/fig07

n: 4687
hydra:
  sweeper:
    params:
      seed: range(0,2)
