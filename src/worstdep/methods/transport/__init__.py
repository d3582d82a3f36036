"""The worst coupling of given coordinates: the engine of `rearrange` and `couple`.

A `Terrain` is the model as seen from those coordinates. A `survey` looks over it. Three independent starts follow:
the comonotone `corners`, `layouts` of equal boxes, and a linear programme over weighted boxes, whose `columns` are
generated as it goes. `attempts` compares them, and says whether the search has settled.
"""
