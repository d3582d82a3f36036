"""What a search returns, and result.json."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from worstdep.files.writing import write_atomically
from worstdep.results.encoding import plain
from worstdep.results.record import Dependence, Estimate, Record, Rung, risk_of

__all__ = ["FILE", "FORMAT", "Dependence", "Estimate", "Result", "Rung", "risk_of"]

FORMAT = 3
FILE = "result.json"


@dataclass(frozen=True, repr=False, eq=False)
class Result(Record):
    """The worst dependence that a method found, and the risk under it.

    The methods and `load_result` make it. It is frozen, and in a notebook it shows itself.

    Attributes
    ----------
    value : float
        The risk under `dependence`, measured on fresh points. The true worst case is at least that bad, up to
        sampling error. For `emulate`, it is the surrogate's.
    interval : tuple of float
        The 95% confidence interval of `value`. It says nothing of what the search missed.
    search_value : float
        What the search saw. As the worst of many noisy values it is biased: do not report it.
    baseline : object
        The risk with the known pairs in place and all else independent. It has `value`, `interval`, `verdict`,
        `curve` and `estimator`.
    assumed : object or None
        The risk under the assumed copula, with the attributes of `baseline`. That copula is the case's
        ``dependence.assumed``. By default it is the baseline if that satisfies the constraints, and else the Gaussian
        copula nearest to the middle of the bounds. None in results from before 0.3.0.
    outer_bound : float or None
        A value that no copula can pass, if one was proven. That of `ladder` and `couple` may use the constraints.
    verdict : {"beyond", "within", "undecided"} or None
        "beyond" if a copula that satisfies the constraints breaks the limit. "within" if the outer bound proves that it
        holds, or if it holds under the only copula that is allowed. Else "undecided", or None without a limit.
    proven : bool
        Whether the outer bound shows that the limit holds.
    dependence : copula
        The copula that attains `value`. ``dependence.sample(n, seed=0)`` gives (n, d) uniforms for `Problem.to_inputs`.
    vine : copula or None
        The worst vine found that satisfies the constraints. It also has `pairs`, its dependent edges, and
        ``to_pyvinecopulib()``.
    tau_matrix : list of list of float
        Kendall's tau of every two inputs under `dependence`.
    rungs : list
        A ladder's searches. Each has `name`, `value`, `interval`, `search_value`, `verdict`, `model_calls`,
        `dependence`, and `honours`: whether its copula satisfies the constraints.
    curve : list of list of float
        [level, quantile] points of the output under `dependence`.
    estimator : {"plain", "importance"}
        Whether `value` is from plain Monte Carlo or from importance sampling.
    notes : list of str
        Warnings and remarks. Read them before you rely on the value.
    stop_reason : str or None
        Why `greedy` or `emulate` stopped.
    model_calls, failed_calls : int
        The points that were passed to the model, and those of them that failed.
    seed, n : int
        As the method was given them.
    case, method, versions : dict
        The problem, the method's name and settings, and the versions of worstdep and its libraries.
    details : dict
        What is special to the method. The manual's page on formats lists the keys.

    Examples
    --------
    >>> import worstdep as wd
    >>> result = wd.grid(wd.load_case("portfolio_d3"), points=5, n=2000)
    >>> result.interval[0] <= result.value <= result.interval[1]
    True
    >>> result.dependence.sample(100).shape
    (100, 3)
    """

    def __repr__(self) -> str:
        return (
            f"Result(method={self.method['name']!r}, value={self.value:.6g}, interval=({self.interval[0]:.6g}, "
            f"{self.interval[1]:.6g}), baseline={self.baseline.value:.6g}, model_calls={self.model_calls})"
        )

    def _repr_html_(self) -> str:
        from worstdep.reporting.page import in_a_notebook  # Matplotlib is slow to load

        return in_a_notebook(self)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the result as JSON, whole or not at all.

        Parameters
        ----------
        folder : str or path
            Where to write result.json. It is made if need be.
        overwrite : bool, default False
            Whether to replace another result in that folder.

        Returns
        -------
        pathlib.Path
            The file.

        Raises
        ------
        FileExistsError
            If the folder holds another result, and `overwrite` is False.

        Examples
        --------
        >>> import worstdep as wd
        >>> result = wd.grid(wd.load_case("portfolio_d3"), points=5, n=2000)
        >>> result.save("worst").as_posix()
        'worst/result.json'
        """
        path, data = Path(folder) / FILE, {"format": FORMAT, **plain(self)}
        lines = [f" {json.dumps(key)}: {json.dumps(item, allow_nan=False)}" for key, item in data.items()]
        text = "{\n" + ",\n".join(lines) + "\n}\n"
        if not overwrite and path.exists() and path.read_bytes() != text.encode():
            raise FileExistsError(f"{path} holds another result. Choose another folder, or pass overwrite=True.")
        write_atomically(path, text.encode())
        return path
