"""The settings that the methods share, described once and filled into each method's docstring."""

import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

_Method = TypeVar("_Method", bound=Callable[..., Any])

#: A method's docstring has %(KEY)s on a line of its own where each of these belongs.
SHARED_SETTINGS = {
    "problem": """\
problem : Problem
    The model, its inputs, the risk, and the dependence constraints.""",
    "n": """\
n : int, default 300000
    The size of the sample that candidates share, and of each check on fresh points. It also sets the effort of
    the search.""",
    "seed": """\
seed : int, default 0
    It fixes the result, whatever `workers` and `client` are.""",
    "sampler": """\
sampler : {"sobol", "random"}, default "sobol"
    The points that the candidates of a vine search share: scrambled Sobol points, or independent ones.""",
    "estimator": """\
estimator : {"auto", "plain"}, default "auto"
    "auto" uses importance sampling for a tail that `n` points would hardly reach. "plain" never does.""",
    "n_check": """\
n_check : int, optional
    The size of the baseline and of the final check. By default `n`. A larger one tells methods apart more finely.""",
    "execution": """\
workers : int, optional
    The number of threads that call the model or, if it is not thread-safe, of processes. By default sampling uses
    all cores, and the model is called in this process.
client : dask.distributed.Client, optional
    A cluster to call the model on.
checkpoint : str or path, optional
    A folder for the work done so far. The same call with the same folder goes on from where it was stopped.
progress : bool, default False
    Whether to show a progress bar.""",
}


def with_shared_settings(method: _Method) -> _Method:
    """Fills in the docstring, so that `help` shows every setting."""
    if method.__doc__:  # python -OO drops docstrings
        first, _, rest = method.__doc__.partition("\n")
        text = textwrap.dedent(rest)
        for key, description in SHARED_SETTINGS.items():
            text = text.replace(f"%({key})s", description)
        method.__doc__ = f"{first}\n{text}"
    return method
