"""The worst copula of any kind, as multi-marginal optimal transport: the engine of `rearrange` and `couple`.

`objective` is the model as a function of the uniforms that may be coupled, and `exploration` samples it widely.
`multistart` then runs the solvers that suit it, each on its own: the `comonotone` couplings, the `overlay` of failure
`modes`, `rearrangement`, and `column_generation`. `convergence` picks the worst of their `attempts`, and says whether
the search has settled.

When something is known, `routing` plans how the problem falls apart, and `routes` runs that plan. Its own solvers are
`outcomes` and `group_outcomes` for few discrete inputs, `group_starts` and `group_turns` for independent groups,
`trees` for stars and chains of known pairs, `block_ordering` for blocks, and `gaussian_completion` for bounds.
"""
