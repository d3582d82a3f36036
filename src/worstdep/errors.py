"""The errors that users are meant to see. Any other exception is a bug."""

from pathlib import Path


class InputError(ValueError):
    """A case, setting or file is wrong. The command line exits with 2."""


class ModelError(RuntimeError):
    """The model failed, or the worker that ran it did. The command line exits with 1."""


class RunsWanted(Exception):
    """The model is run elsewhere, and its table has rows that wait for an output. The command line exits with 3."""

    def __init__(self, path: Path, count: int) -> None:
        super().__init__(path, count)
        self.path, self.count = path, count

    def __str__(self) -> str:
        return (
            f"{self.count:,} row(s) of {self.path} wait for an output. Run the model on them and fill in the empty "
            'cells, with "failed" for a run that gave no number. Then repeat the command to go on.'
        )
