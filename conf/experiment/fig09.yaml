# @package _global_
# Figure 9: the greedy search with one family or two, for six assets.
defaults:
  - override /case: portfolio_d6
  - override /method: greedy

n: ${by_seed:300000,32768}  # the figure draws seed 0, at the paper's n; the others are for the table of claims
case:
  model:
    batch: 32768  # the model is so cheap that the calls themselves count
method:
  estimator: plain
  stop: paper
variants:  # the paper's Clayton family has one rotation for each sign of tau
  both:
    case.dependence.families: [gaussian, {family: clayton, rotation: [0, 90]}]
  gaussian:
    case.dependence.families: [gaussian]
  clayton:
    case.dependence.families: [{family: clayton, rotation: [0, 90]}]
hydra:
  sweeper:
    params:
      seed: range(0,4)
