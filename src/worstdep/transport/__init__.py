"""The worst copula of any kind, as multi-marginal optimal transport: the engine of `rearrange` and `couple`.

`objective` is the model as a function of the uniforms that may be coupled, and `exploration` samples it widely.
`multistart` then runs the solvers that suit it, each on its own: the `comonotone` couplings, `rearrangement`, and
`column_generation`. `convergence` picks the worst of their `attempts`, and says whether the search has settled.
`under_knowledge` decides which uniforms may be coupled when something is known.
"""
