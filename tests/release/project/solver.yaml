inputs:
  A: {distribution: normal, mean: 0, sd: 1}
  B: {distribution: uniform, lower: 0, upper: 2}
  C: {distribution: uniform, lower: 0, upper: 1}
model: {command: [awk, -F, ",", -f, solver.awk, "{input}"], batch: 500, timeout: 60, on_failure: worst}
risk: {measure: probability, threshold: 2, worst: high}
dependence:
  families: [frank, {family: student, df: 4}]
  known:
    - {pair: [B, C], family: clayton, parameter: 1, rotation: 180}
  bounds:
    - {pair: [A, B], tau: [-0.5, 0.5]}
  bounds_on: edges
