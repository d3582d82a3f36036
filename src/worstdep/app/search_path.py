"""Where config files are looked for: in the user's --config-dir, and then in conf/. It loads no numerical library,
so that tab completion is quick."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from hydra import initialize
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from worstdep.errors import InputError

CONF = Path(str(resources.files("worstdep.conf")))
DEFAULT_NAME = "config"
ROOT = "worstdep_root"


@dataclass(frozen=True)
class SearchPath:
    folder: Path | None = None  # the user's
    name: str = DEFAULT_NAME  # of the primary config

    def find(self, config: str) -> Path | None:
        """The file of a config such as "experiment/fig08". The user's wins over ours of the same name."""
        try:
            return next((file for folder in self._folders() if (file := folder / f"{config}.yaml").is_file()), None)
        except OSError:  # too long to be a file's name
            return None

    def options(self, group: str) -> list[str]:
        return sorted({file.stem for folder in self._folders() for file in (folder / group).glob("*.yaml")})

    def _folders(self) -> list[Path]:
        return [CONF] if self.folder is None else [self.folder, CONF]

    @contextmanager
    def hydra(self, defaults: Sequence[Any], scheme: str = "file") -> Iterator[Any]:
        """Initialises Hydra on this path, with `defaults` as the list of the config ROOT, and yields its main object.

        `scheme` chooses the source that reads the files. What Hydra finds wrong is raised as bad input.
        """
        folders = [escaped(f"{scheme}://{folder}") for folder in self._folders()]
        ConfigStore.instance().store(ROOT, {"defaults": [*defaults, "_self_"], "hydra": {"searchpath": folders}})
        with initialize(job_name="worstdep", version_base="1.3"):
            try:
                yield GlobalHydra.instance().hydra
            except InputError:
                raise
            except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
                raise InputError(" ".join(str(error).split("Config search path")[0].split())) from error
            except KeyError as error:
                raise InputError(f"The config needs the environment variable {error}, which is not set.") from error
            except RecursionError:
                raise InputError("A config is in its own defaults list. Remove it there.") from None


def escaped(value: Any) -> Any:
    """Plain data for OmegaConf, to which ${...} in a text would be an instruction."""
    if isinstance(value, dict):
        return {key: escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [escaped(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def search_path(folder: Path | None, name: str | None) -> SearchPath:
    """From --config-dir and --config-name. Without a folder, the name may be the path of a file."""
    if folder is not None and not (folder := folder.expanduser()).is_dir():
        raise InputError(f"--config-dir {folder} is no folder. Name the one that holds your case/ and experiment/.")
    stem = DEFAULT_NAME if name is None else name.removesuffix(".yaml")
    if folder is None and name not in (None, DEFAULT_NAME):
        file = Path(stem).expanduser()
        folder, stem = file.parent, file.name
    path = SearchPath(folder and folder.absolute(), stem)
    if path.find(stem) is None:
        raise InputError(f"--config-name: there is no {stem}.yaml in {path.folder}. Give its folder with --config-dir.")
    return path
