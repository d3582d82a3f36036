"""A search of one's own: the stochastic approximation that the paper's conclusion suggests."""

import numpy as np


def robbins_monro(search, steps=60, gain=0.6):
    """Moves all taus downhill, by steps that shrink. Each slope comes from two vines (Spall, 1992)."""

    def vine(taus):
        return search.vine(dict(zip(search.pairs, taus, strict=True)))

    taus = np.zeros(len(search.pairs))
    for k in range(1, steps + 1):
        direction = search.rng.choice([-1, 1], len(taus))
        ahead, behind = search.sign * search.risk([vine(taus + 0.1 * direction), vine(taus - 0.1 * direction)])
        downhill = int(ahead < behind) - int(ahead > behind)
        taus = np.clip(taus + gain / k**0.7 * downhill * direction, -1, 1)
    return vine(taus) or search.start
