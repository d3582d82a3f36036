"""Pair copulas, given by Kendall's tau."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from scipy import optimize, special

#: Rotations follow pyvinecopulib: 90 mirrors the first input, 270 the second and 180 both.
ONE_SIDED = ("clayton", "gumbel", "joe")
SEARCHABLE = ("gaussian", "student", "frank", *ONE_SIDED)
FIXED_TAU = {"independent": 0.0, "comonotone": 1.0, "countermonotone": -1.0}
_NEGLIGIBLE = 1e-12


class Copula(NamedTuple):
    family: str
    tau: float
    rotation: int = 0
    df: float | None = None

    @property
    def is_gaussian(self) -> bool:
        """Independence and the Frechet-Hoeffding bounds are Gaussian copulas too."""
        return self.family == "gaussian" or self.family in FIXED_TAU

    @property
    def is_elliptical(self) -> bool:
        return self.is_gaussian or self.family == "student"

    @property
    def parameter(self) -> float:
        """The correlation of an elliptical copula; theta, for |tau|, of an Archimedean one."""
        if self.is_elliptical:
            return math.sin(math.pi / 2 * self.tau)
        return _theta(self.family, abs(self.tau))

    def swapped(self) -> "Copula":
        """The same dependence with its two inputs listed the other way round."""
        return self._replace(rotation=360 - self.rotation) if self.rotation in (90, 270) else self


INDEPENDENT = Copula("independent", 0.0)
_EXACT = {tau: Copula(family, tau) for family, tau in FIXED_TAU.items()}


class Family(NamedTuple):
    """A path of copulas through tau, with one rotation for each sign; None rules that sign out."""

    name: str
    positive: int | None = 0
    negative: int | None = 0
    df: float | None = None

    @property
    def span(self) -> tuple[float, float]:
        return (0.0 if self.negative is None else -1.0, 0.0 if self.positive is None else 1.0)

    @property
    def label(self) -> str:
        if self.name in ONE_SIDED:
            return f"{self.name} {'/'.join(str(r) for r in (self.positive, self.negative) if r is not None)}"
        return self.name if self.df is None else f"{self.name} {self.df:g}"

    def at(self, tau: float) -> Copula:
        """At tau = 0 this is independence, also for Student's t, so that a pair can be switched off."""
        if abs(tau) < _NEGLIGIBLE or abs(tau) == 1:
            return _EXACT[round(tau)]
        return Copula(self.name, float(tau), (self.positive if tau > 0 else self.negative) or 0, self.df)


GAUSSIAN = Family("gaussian")


def _joe_one_less_tau(theta: float) -> float:
    x = 2 / theta
    if abs(x - 1) < 1e-5:  # the difference quotient below is 0 / 0 at theta = 2
        return x * float(special.polygamma(1, (x + 3) / 2))
    return x * float(special.digamma(x + 1) - special.digamma(2)) / (x - 1)


def _frank_one_less_tau(theta: float) -> float:
    if theta < 0.1:
        return 1 - (theta / 9 - theta**3 / 900 + theta**5 / 52920)
    rise = -math.expm1(-theta)
    debye = (math.pi**2 / 6 - float(special.spence(rise))) / theta + math.log(rise)
    return 4 * (1 - debye) / theta


#: For each Archimedean family, 1 - tau as a function of theta, and theta at independence.
ARCHIMEDEAN: dict[str, tuple[Callable[[float], float], float]] = {
    "clayton": (lambda theta: 2 / (theta + 2), 0.0),
    "gumbel": (lambda theta: 1 / theta, 1.0),
    "joe": (_joe_one_less_tau, 1.0),
    "frank": (_frank_one_less_tau, 0.0),
}


@lru_cache(maxsize=4096)
def _theta(family: str, tau: float) -> float:
    """The parameter of an Archimedean copula with this positive tau."""
    if family == "clayton":
        return 2 * tau / (1 - tau)
    if family == "gumbel":
        return 1 / (1 - tau)
    one_less_tau, least = ARCHIMEDEAN[family]
    return optimize.brentq(
        lambda theta: one_less_tau(theta) / (1 - tau) - 1, least, 5 / (1 - tau), xtol=1e-15, rtol=1e-14
    )
