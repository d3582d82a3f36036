"""Reading result.json, of this format and of every earlier one."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.results.encoding import read_json
from worstdep.results.result import FILE, FORMAT, Estimate, Result, Rung


def _restored(data: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that a Result and a Rung share."""
    low, high = data["interval"]
    kinds: dict[str, Any] = {"vine": Vine, "checkerboard": Checkerboard}
    dependence = kinds[data["dependence"]["type"]].from_dict(data["dependence"])
    return {**data, "value": float(data["value"]), "interval": (float(low), float(high)), "dependence": dependence}


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Reads what `Result.save` wrote, from its folder or from the file itself."""
    path = Path(folder) / FILE if Path(folder).is_dir() else Path(folder)
    try:
        data = read_json(path.read_bytes())
        if data["format"] != FORMAT:
            raise InputError(f"it has format {data['format']}, and this version reads {FORMAT}. Upgrade worstdep")
        data = _restored(data)
        data |= {
            "baseline": Estimate.from_dict(data["baseline"]),
            "rungs": [Rung(**_restored(r)) for r in data["rungs"]],
        }
        return Result(**{field.name: data[field.name] for field in fields(Result)})
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name the folder of a finished run.") from error
    except (ValueError, KeyError, TypeError, IndexError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is no result that can be read: {cause}.") from error
