"""What Python programs may call of the command line's work. Hydra and MLflow are loaded only by a call."""

import os
from datetime import date
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame


def history(
    *,
    case: str | None = None,
    method: str | None = None,
    experiment: str | None = None,
    sweep: str | os.PathLike[str] | None = None,
    verdict: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    last: int | None = None,
) -> "DataFrame":
    """Read the runs that ``worstdep run`` has recorded in MLflow, newest first. Nothing is written.

    Parameters
    ----------
    case, method, experiment : str, optional
        Only the runs with this name. Those of ``make figures`` are left out unless `experiment` names theirs.
    sweep : str or path, optional
        Only the jobs of the sweep with this folder or id.
    verdict : {"broken", "open", "holds", "proven"}, optional
        Only the runs whose summary opens with this word.
    since, until : str or date, optional
        Only the runs started from or up to this local time, such as "2027-01-31" or "2027-01-31 14:00". A day is
        included whole.
    last : int, optional
        Only the newest so many.

    Returns
    -------
    pandas.DataFrame
        A row for each run, with the columns of ``worstdep history --csv``.

    Examples
    --------
    >>> import worstdep as wd
    >>> list(wd.history(case="flood", since="2027-01-31").columns[:5])
    ['id', 'started', 'status', 'case', 'method']
    """
    filters = dict(locals())
    from worstdep.app.history import frame

    return frame(**filters)
