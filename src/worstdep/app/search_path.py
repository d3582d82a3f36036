"""Where config files are looked for: in the user's --config-dir, and then in conf/. It loads no numerical library,
so that tab completion is quick."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from hydra import initialize_config_module
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from worstdep.errors import InputError

CONF = Path(str(resources.files("worstdep.conf")))
DEFAULT_NAME = "config"
_ROOT = "worstdep"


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
    def hydra(self) -> Iterator[Hydra]:
        """Hydra on this path. What it finds wrong is raised as bad input."""
        with initialize_config_module("worstdep.conf", job_name="worstdep", version_base="1.3"):
            path = GlobalHydra.instance().config_loader().get_search_path()
            if self.folder is not None:
                path.prepend("--config-dir", f"file://{self.folder}", SearchPathQuery(provider="main"))
            try:
                yield Hydra("worstdep", ConfigLoaderImpl(path))
            except (HydraException, OmegaConfBaseException, YAMLError, UnicodeError) as error:
                raise InputError(" ".join(str(error).split("Config search path")[0].split())) from error

    def primary(self, hydra: Hydra, choices: Sequence[str]) -> tuple[str, list[str]]:
        """The config name and the overrides under which Hydra makes these choices of groups, such as +experiment=a.

        Hydra wants each group in exactly one defaults list, and a + for one that is in none. A user's primary config
        may or may not list the groups, so the forms are tried in turn."""
        ConfigStore.instance().store(_ROOT, {"defaults": [{"case": None}, {"method": "ladder"}, self.name]})
        name, overrides = self.name if self.find(self.name) == CONF / "config.yaml" else _ROOT, list(choices)
        while True:
            try:
                hydra.config_loader.compute_defaults_list(name, overrides, RunMode.RUN)
                return name, overrides
            except HydraException as error:
                listed_twice = "Multiple values for" in str(error) or "appears more than once" in str(error)
                added = [word for word in overrides if word.startswith("+experiment=") and "experiment" in str(error)]
                if listed_twice and added:
                    overrides[overrides.index(added[0])] = added[0].removeprefix("+")
                elif listed_twice and name == _ROOT:
                    name = self.name
                elif "@experiment." in str(error):
                    raise InputError("An experiment's file must start with the line: # @package _global_") from error
                else:
                    raise
            except RecursionError:
                raise InputError("A config is in its own defaults list. Remove it there.") from None
            except (ValueError, OSError, OmegaConfBaseException) as error:
                cause = " ".join(str(error).split())
                raise InputError(f"Cannot read a config in {self.folder}: {cause}") from error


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
