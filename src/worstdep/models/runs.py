"""The table of a model's real runs, and the model that is nothing but such a table."""

from worstdep.arrays import Array
from worstdep.errors import InputError


class Elsewhere:
    """Stands in for a model that the user runs, on the points that we write to its table."""

    def __call__(self, x: Array) -> Array:
        raise InputError("This model is run elsewhere, so it cannot be called. Use method=emulate, or name a program.")
