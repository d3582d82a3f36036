"""Keeps costly references in the temporary folder, for as long as the code that made them is unchanged."""

import hashlib
import json
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any


def cached(name: str, sources: list[str], compute: Callable[[], Any]) -> Any:
    """What `compute` returns, as JSON. `sources` are the benchmark's files that it depends on."""
    code = b"".join(Path(__file__).with_name(source).read_bytes() for source in sources)
    path = Path(tempfile.gettempdir(), "worstdep-references", hashlib.sha256(code).hexdigest()[:16], f"{name}.json")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(compute()))
        draft.replace(path)
    return json.loads(path.read_text())
