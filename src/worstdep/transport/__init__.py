"""The worst copula of any kind, as multi-marginal optimal transport: the engine of `rearrange` and `couple`.

`objective` is the model as a function of the uniforms that may be coupled, and `exploration` samples it widely.
`multistart` then makes each start that applies: the `comonotone` couplings, `mode_rearrangement` of the failure
`modes`, `column_generation`, `rearrangement`, and the last two again from any `pockets`. `attempts` picks the worst
of their copulas, and says whether the search has converged.

Under dependence constraints, `routes` lists the ways to search. Their own solvers are `outcomes` and `group_outcomes`
for few discrete inputs, `group_starts` and `group_ascent` for independent groups, `trees` for stars and chains of known
pairs, `block_ordering` for blocks, and `gaussian_completion` and `correlations` for bounds.
"""
