name: industrial
description: >-
  A synthetic stand-in for the paper's confidential case: fracture toughness over stress intensity. It comes near the
  paper's numbers by construction, and is no evidence for them.
inputs:
  T0: {distribution: normal, mean: -20, sd: 7}  # reference temperature of the new steel, C
  shift: {distribution: lognormal, mean: 50, sd: 8}  # by ageing, C
  temperature: {distribution: normal, mean: 60, sd: 9}  # during the transient, C
  stress: {distribution: lognormal, mean: 280, sd: 31}  # MPa
  depth: {distribution: lognormal, mean: 0.008, sd: 0.0018, truncate: [0.001, 0.02]}  # of the flaw, m
  half_length: {distribution: uniform, lower: 0.02, upper: 0.06}  # m
model: {python: "worstdep.models.paper:toughness_ratio", thread_safe: true}
risk: {measure: quantile, alpha: 0.01, worst: low}
limit: 1
dependence:
  known:
    - {pair: [depth, half_length], family: gumbel, parameter: 2.27}
    - {pair: [T0, half_length], family: independent}
  bounds_on: edges  # as in the paper
  bounds:
    - {pair: [T0, shift], tau: [-0.3, 0.7]}
    - {pair: [T0, temperature], tau: [-0.6, 0.3]}
    - {pair: [T0, stress], tau: [-0.3, 0.5]}
    - {pair: [T0, depth], tau: [-0.3, 0.4]}
    - {pair: [shift, temperature], tau: [-0.7, 0.3]}
    - {pair: [shift, stress], tau: [-0.3, 0.7]}
    - {pair: [shift, depth], tau: [-0.3, 0.6]}
    - {pair: [shift, half_length], tau: [-0.3, 0.3]}
    - {pair: [temperature, stress], tau: [-0.8, 0]}
    - {pair: [temperature, depth], tau: [-0.5, 0.3]}
    - {pair: [temperature, half_length], tau: [-0.3, 0.3]}
    - {pair: [stress, depth], tau: [0, 0.7]}
    - {pair: [stress, half_length], tau: [-0.3, 0.3]}
