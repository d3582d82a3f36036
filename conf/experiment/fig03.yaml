# @package _global_
# Figure 3: the dyke's freeboard against the tau of flow and friction.
defaults:
  - override /case: flood
  - override /method: scan

n: 1000000
method:
  estimator: plain
  points: 21
case:
  dependence:
    families:  # the rotations put the tail where the paper's authors had it
      - gaussian
      - {family: clayton, rotation: 90}
      - {family: gumbel, rotation: 270}
      - {family: joe, rotation: 270}
    bounds:
      - {pair: [Q, Ks], tau: [-1, 0]}
