name: dyke
description: >-
  A sea dyke against two ways to fail in a year. Its crest level is to be chosen. The yearly highest water levels are
  synthetic: 80 draws from a Gumbel distribution with mean 3.2 m and standard deviation 0.3 m.
inputs:
  crest: 7.5  # m
  level: {data: levels.csv, column: level, fit: gumbel}  # yearly highest water level, m
  waves: {distribution: lognormal, mean: [0.9, 1.0], cov: 0.2}  # wave height, m
  gradient: {distribution: lognormal, mean: 0.28, cov: 0.15}  # that the soil bears
risk: {measure: probability, threshold: 0, worst: low}
requirements:
  overtopping:
    quantity: Freeboard (m)
    model: {formula: "crest - level - 1.2 * waves"}
    limit: {index: 3.1}
  piping:  # the base is five times as wide as the dyke is high
    quantity: Spare head (m)
    model: {formula: "gradient * 5 * crest - level"}
    limit: {index: 3.8}
