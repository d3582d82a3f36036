# @package _global_
# Figure 4 for the formula as the paper prints it. The table of claims uses it.
defaults:
  - override /case: counterexample_as_printed
  - override /method: scan

n: 1000000
method:
  estimator: plain
  points: 21
case:
  dependence:
    families:  # the rotations put the tail where the paper's authors had it
      - gaussian
      - {family: clayton, rotation: 0}
      - {family: gumbel, rotation: 180}
      - {family: joe, rotation: 180}
    bounds:
      - {pair: [X1, X2], tau: [0, 1]}
