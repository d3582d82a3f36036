"""The errors that users are meant to see. Any other exception is a bug."""

from pathlib import Path


class InputError(ValueError):
    """A case, setting or file is wrong. The message names the cause and the fix.

    It is a ValueError. The command line exits with 2.

    Examples
    --------
    >>> import worstdep as wd
    >>> wd.Quantile(5)
    Traceback (most recent call last):
    worstdep.errors.InputError: risk.alpha must lie strictly between 0 and 1, not 5. Write 1% as 0.01.
    """


class ModelError(RuntimeError):
    """The model failed, or the worker that ran it did.

    It is a RuntimeError, and the command line exits with 1. An exception, a NaN or an infinity is a failure. To count
    failures as the worst outcome instead, give the `Problem` ``on_failure="worst"``.

    Examples
    --------
    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> problem = wd.Problem(lambda R, S: R * float("nan"), inputs, wd.Quantile(0.05))
    >>> wd.scan(problem, n=2000)
    Traceback (most recent call last):
    worstdep.errors.ModelError: ...
    """


class RunsWanted(Exception):
    """The model is run elsewhere, and its table has rows that wait for an output.

    Fill them in, and call `emulate` again. The command line exits with 3.

    Parameters
    ----------
    path : pathlib.Path
        The table. It is also an attribute.
    count : int
        The number of rows that wait. It is also an attribute.

    Examples
    --------
    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> problem = wd.Problem(None, inputs, wd.Quantile(0.05), runs="runs.csv")
    >>> try:
    ...     wd.emulate(problem)
    ... except wd.RunsWanted as wanted:
    ...     print(wanted.path.name, wanted.count > 0)
    runs.csv True
    """

    def __init__(self, path: Path, count: int) -> None:
        super().__init__(path, count)
        self.path, self.count = path, count

    def __str__(self) -> str:
        return (
            f"{self.count:,} row(s) of {self.path} wait for an output. Run the model on them and fill in the empty "
            'cells, with "failed" for a run that gave no number. Then repeat the command to go on.'
        )
