"""Tab completion, by Hydra's plugins for bash, zsh and fish. They know nothing of subcommands or --config-dir."""

import io
import itertools
import os
import re
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from pathlib import Path

from worstdep.app.search_path import DEFAULT_NAME, ROOT, SearchPath, search_path
from worstdep.errors import InputError

_TAKE_A_PATH = ("--config-dir", "-cd", "--config-name", "-cn")  # after these the shell offers files


def complete(request: str, commands: Sequence[str]) -> None:
    """`request` is install=SHELL, uninstall=SHELL, or query=SHELL from the installed script."""
    if not re.fullmatch("(install|uninstall|query)=(bash|zsh|fish)", request):
        raise InputError('Write -sc install=SHELL with bash, zsh or fish, as in: eval "$(worstdep -sc install=bash)"')
    if not request.startswith("query"):
        with SearchPath().hydra([]) as hydra:
            hydra.shell_completion(ROOT, [request])
        return
    line = os.environ.get("COMP_LINE", "")
    *before, word = re.split(r"\s+", line[: int(os.environ.get("COMP_POINT") or len(line))].lstrip())
    if len(before) <= 1:
        print("\n".join(command for command in commands if command.startswith(word)))
    elif before[1] in ("run", "check") and not word.startswith("-") and before[-1] not in _TAKE_A_PATH:
        with suppress(InputError):  # a line that is still wrong has no completions
            print("\n".join(_settings(before[2:], word)))


def _settings(before: list[str], word: str) -> list[str]:
    """The settings that begin with `word`, given the groups that the words `before` it choose."""
    after = dict(itertools.pairwise(part for each in before for part in each.split("=", 1)))
    folder = after.get("--config-dir", after.get("-cd"))
    path = search_path(Path(folder) if folder else None, after.get("--config-name", after.get("-cn")))
    groups = [each for each in before if re.match(r"(case|method|hydra/launcher|\+experiment)=", each)]
    chosen = [each for each in groups if path.find(each.lstrip("+").replace("=", "/", 1))]
    os.environ["COMP_LINE"] = " ".join(["worstdep", *chosen, word])
    with path.hydra([DEFAULT_NAME]) as hydra, redirect_stdout(io.StringIO()) as printed:
        hydra.shell_completion(ROOT, ["query=bash"])
    return [match for match in printed.getvalue().split() if not re.match("experiment[=/].", match)]  # needs a +
