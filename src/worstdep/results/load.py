"""Reading result.json, of this format and of every earlier one."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.derived import Blend
from worstdep.copulas.foreign import ForeignVine, Sampled
from worstdep.copulas.mosaic import Mosaic
from worstdep.copulas.shuffle import Shuffle
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.results.encoding import read_json
from worstdep.results.migrations import upgrade_result
from worstdep.results.result import FILE, FORMAT, Estimate, Result, Rung


def _copula(data: Mapping[str, Any]) -> Any:
    if data["type"] == "blend":
        usual = _copula(data["usual"])
        return Blend(usual.names, usual, _copula(data["other"]), data["share"])
    kinds: dict[str, Any] = {"vine": Vine, "checkerboard": Checkerboard, "mosaic": Mosaic, "shuffle": Shuffle}
    kinds |= {"vinecop": ForeignVine, "sample": Sampled}
    return kinds[data["type"]].from_dict(data)


def _restored(data: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that a Result and a Rung share."""
    low, high = data["interval"]
    dependence = _copula(data["dependence"])
    return {**data, "value": float(data["value"]), "interval": (float(low), float(high)), "dependence": dependence}


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` or ``worstdep run`` wrote, with this version or an earlier one.

    Parameters
    ----------
    folder : str or path
        The folder that holds result.json, or the file itself.

    Returns
    -------
    Result
        With its copulas, which can be sampled. No code of the model is run.

    Raises
    ------
    InputError
        If there is no such file, or it is no result.

    Examples
    --------
    >>> import worstdep as wd
    >>> result = wd.grid(wd.load_case("portfolio_d3"), points=5, n=2000)
    >>> wd.load_result(result.save("worst")) == result
    True
    """
    path = Path(folder) / FILE if Path(folder).is_dir() else Path(folder)
    try:
        data = read_json(path.read_bytes())
        if data["format"] not in range(1, FORMAT + 1):
            raise InputError(f"it has format {data['format']}, and this version reads up to {FORMAT}. Upgrade worstdep")
        data = _restored(upgrade_result(data))
        data |= {
            "vine": None if data["vine"] is None else Vine.from_dict(data["vine"]),
            "baseline": Estimate.from_dict(data["baseline"]),
            "assumed": None if data["assumed"] is None else Estimate.from_dict(data["assumed"]),
            "rungs": [Rung(**_restored(r)) for r in data["rungs"]],
        }
        return Result(**{field.name: data[field.name] for field in fields(Result)})
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name the folder of a finished run.") from error
    except (ValueError, KeyError, TypeError, IndexError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is no result that can be read: {cause}.") from error
