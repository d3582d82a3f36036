# @package _global_
# Figure 16: each built-in case from both sides, as its ladder and its outer bound.
defaults:
  - override /method: ladder

n: 100000
method:
  estimator: plain
variants:
  additive: {case: additive}
  counterexample: {case: counterexample}
  counterexample_as_printed: {case: counterexample_as_printed}
  flood: {case: flood}
  portfolio_d2: {case: portfolio_d2}
  # The models of these are Python functions. Here they are written out as formulas, for the outer bound.
  portfolio_d3:
    case: portfolio_d3
    case.model:
      formula: "-2.154434690031884*X1-4.641588833612778*X2-10.0*X3"
  portfolio_d6:
    case: portfolio_d6
    case.model:
      formula: "-1.4677992676220695*X1-2.154434690031884*X2-3.1622776601683795*X3-4.641588833612778*X4\
        -6.812920690579613*X5-10.0*X6"
  portfolio_d10:
    case: portfolio_d10
    case.model:
      formula: "-1.2589254117941673*X1-1.5848931924611136*X2-1.9952623149688795*X3-2.51188643150958*X4\
        -3.1622776601683795*X5-3.9810717055349722*X6-5.011872336272722*X7-6.309573444801933*X8\
        -7.943282347242816*X9-10.0*X10"
  industrial:
    case: industrial
    case.model:
      formula: "(30+70*exp(0.019*(temperature-T0-shift)))/(1.12*stress*sqrt(pi*depth/(1+1.464*(depth/half_length)^1.65)))"
