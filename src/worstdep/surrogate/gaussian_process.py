"""A Gaussian process (kriging) that stands in for an expensive model, and says how wrong it may be.

scikit-learn fits the kernel by maximum likelihood: a linear trend, a Matern 5/2 term and a nugget. Inputs and output
are each taken as they are, or warped to a logarithmic or a compressed scale, whichever is likeliest. Prediction is
plain NumPy, as a search asks for millions of points.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from worstdep.arrays import Array

MOST_ROWS = 600  # that a prediction uses; its cost grows with their square
_FIT_ROWS = 250  # that the kernel is fitted to
_BLOCK = 256  # points predicted at once, so that their kernel values stay in cache
_NEARLY_LINEAR = 0.97  # an input whose new scale correlates this well with the old one keeps the old one
_LEAST_NOISE = 1e-10
_UNEXPLAINED = 0.8  # of the variance of whether a run fails; with more, runs are taken to fail at random
_SCREENING_STEPS, _FITTING_STEPS = 12, 40


class Warp(NamedTuple):
    """asinh((value - centre) / width): linear within a width of the centre, and logarithmic beyond."""

    name: str = "plain"
    centre: float = 0.0
    width: float | None = None  # None leaves values as they are

    def __call__(self, values: Array) -> Array:
        return values if self.width is None else np.arcsinh((values - self.centre) / self.width)

    def inverse(self, values: Array) -> Array:
        return values if self.width is None else self.centre + self.width * np.sinh(np.clip(values, -300, 300))

    def log_jacobian(self, values: Array) -> float:
        """The sum of the logarithms of the warp's derivative, which makes likelihoods on two scales comparable."""
        return 0.0 if self.width is None else -float(np.log(np.hypot(values - self.centre, self.width)).sum())


def _compressed(values: Array) -> Warp:
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    return Warp("compressed", median, high - low) if high > low else Warp()


def _logarithmic(values: Array) -> Warp:
    one_sign = (values > 0).all() or (values < 0).all()
    return Warp("logarithmic", 0.0, float(np.abs(values).min()) / 100) if one_sign else _compressed(values)


def _input_warps(x: Array) -> list[tuple[Warp, ...]]:
    """The distinct ways to warp the inputs: not at all, logarithmically, and compressed."""

    def if_it_matters(warp: Warp, column: Array) -> Warp:
        return warp if np.ptp(column) and np.corrcoef(column, warp(column))[0, 1] < _NEARLY_LINEAR else Warp()

    warped = [tuple(if_it_matters(kind(column), column) for column in x.T) for kind in (_logarithmic, _compressed)]
    return list(dict.fromkeys([(Warp(),) * x.shape[1], *warped]))


class _Scales:
    """From a model's inputs and output to standardised ones, on which the process lives."""

    def __init__(self, x: Array, y: Array, inputs: tuple[Warp, ...], output: Warp) -> None:
        self.inputs, self.output = inputs, output
        warped = self._warped(x)
        self._centres, self._widths = warped.mean(axis=0), np.where(np.ptp(x, axis=0), warped.std(axis=0), np.inf)
        self._centre, self._width = output(y).mean(), output(y).std() if np.ptp(y) else 1.0

    def _warped(self, x: Array) -> Array:
        return np.column_stack([warp(column) for warp, column in zip(self.inputs, x.T, strict=True)])

    def features(self, x: Array) -> Array:
        return (self._warped(x) - self._centres) / self._widths

    def latent(self, y: Array) -> Array:
        return (self.output(y) - self._centre) / self._width

    def outputs(self, latent: Array) -> Array:
        return self.output.inverse(self._centre + self._width * latent)

    def log_jacobian(self, y: Array) -> float:
        return self.output.log_jacobian(y) - len(y) * math.log(self._width)


class _Kernel(NamedTuple):
    trend: float  # this, `matern` and `noise` are variances
    matern: float
    lengths: Array  # one for all inputs, or one for each
    noise: float

    def between(self, a: Array, b: Array) -> Array:
        """The covariances of two sets of features, without the noise."""
        near, far = a / self.lengths, b / self.lengths
        squares = near @ (-2 * far.T)
        squares += (near**2).sum(axis=1)[:, None]
        squares += (far**2).sum(axis=1)
        np.clip(squares, 0, 3000, out=squares)  # beyond, exp is slow and next to 0
        r = np.sqrt(5 * squares)
        shape = np.exp(-r) * (1 + r * (1 + r / 3))
        shape *= self.matern
        shape += (self.trend * a) @ b.T
        shape += self.trend
        return shape

    def variances(self, a: Array) -> Array:
        return self.trend * (1 + (a**2).sum(axis=1)) + self.matern + self.noise


def _fitted(start: _Kernel, features: Array, latent: Array, steps: int) -> tuple[float, _Kernel]:
    """The log likelihood, and the kernel that a local search from `start` finds likeliest."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    def search(loss: Callable[..., Any], theta: Array, bounds: Array) -> tuple[Array, float]:
        def per_row(theta: Array) -> tuple[float, Array]:  # or the first step would leap to the bounds
            value, gradient = loss(theta)
            return min(value / len(latent), 1e6), gradient / len(latent)

        found = optimize.minimize(
            per_row, theta, method="L-BFGS-B", jac=True, bounds=bounds, options={"maxfun": steps, "ftol": 1e-4}
        )
        return found.x, found.fun * len(latent)

    kernel = (
        kernels.ConstantKernel(start.trend, (1e-6, 1e2)) * kernels.DotProduct(1.0, "fixed")
        + kernels.ConstantKernel(start.matern, (_LEAST_NOISE, 1e3)) * kernels.Matern(start.lengths, (0.05, 1e3), nu=2.5)
        + kernels.WhiteKernel(start.noise, (_LEAST_NOISE, 2.0))
    )
    with warnings.catch_warnings(action="ignore"):  # about values at their bounds, where a simple model puts them
        process = GaussianProcessRegressor(kernel, alpha=_LEAST_NOISE, optimizer=search).fit(features, latent)
    trend, matern, *lengths, noise = np.exp(process.kernel_.theta)
    return process.log_marginal_likelihood_value_, _Kernel(trend, matern, np.array(lengths), noise + _LEAST_NOISE)


def _likeliest(x: Array, y: Array, choices: list[_Scales]) -> tuple[_Scales, _Kernel]:
    """The scales and the kernel of greatest likelihood. Scales are compared with one length scale for all inputs, and
    the best then get one for each."""

    def screened(scales: _Scales) -> tuple[float, _Scales, _Kernel]:
        start = _Kernel(0.3, 0.3, np.array([1.5 * math.sqrt(x.shape[1])]), 1e-3)
        likelihood, kernel = _fitted(start, scales.features(x), scales.latent(y), _SCREENING_STEPS)
        return likelihood + scales.log_jacobian(y), scales, kernel

    _, scales, kernel = max(map(screened, choices), key=lambda item: item[0])
    start = kernel._replace(lengths=np.resize(kernel.lengths, x.shape[1]))
    return scales, _fitted(start, scales.features(x), scales.latent(y), _FITTING_STEPS)[1]


class Process:
    """A Gaussian process, given some runs. Its means and errors are on the latent scale of `scales`."""

    def __init__(self, scales: _Scales, kernel: _Kernel, x: Array, y: Array) -> None:
        self.scales, self._features = scales, scales.features(x)
        covariance, unit = kernel.between(self._features, self._features), np.eye(len(y))
        while True:
            try:
                root = linalg.cholesky(covariance + kernel.noise * unit, lower=True)
                break
            except linalg.LinAlgError:  # rounding, where runs lie close together
                kernel = kernel._replace(noise=10 * kernel.noise)
        self.kernel = kernel
        self._whitener = np.asfortranarray(linalg.solve_triangular(root, unit, lower=True))
        self._weights = linalg.cho_solve((root, True), scales.latent(y))
        #: For each run, the standard error of what all the others predict, and by how many the output is above that.
        self.leave_one_out_errors = 1 / np.linalg.norm(self._whitener, axis=0)
        self.leave_one_out_residuals = self._weights * self.leave_one_out_errors

    def mean(self, x: Array) -> Array:
        return np.concatenate([self.kernel.between(a, self._features) @ self._weights for a in self._blocks(x)])

    def mean_and_error(self, x: Array) -> tuple[Array, Array]:
        means, variances = [], []
        for a in self._blocks(x):
            covariances = self.kernel.between(a, self._features)
            means.append(covariances @ self._weights)
            known = self._whitened(covariances)
            variances.append(self.kernel.variances(a) - np.einsum("ij,ij->j", known, known))
        return np.concatenate(means), np.sqrt(np.maximum(np.concatenate(variances), self.kernel.noise))

    def covariance(self, x: Array) -> Array:
        """The posterior covariance at some points, without the noise."""
        a = self.scales.features(x)
        known = self._whitened(self.kernel.between(a, self._features))
        return self.kernel.between(a, a) - known.T @ known

    def _whitened(self, covariances: Array) -> Array:
        return linalg.blas.dtrmm(1.0, self._whitener, covariances.T, lower=True, overwrite_b=True)

    def _blocks(self, x: Array) -> list[Array]:
        return np.split(self.scales.features(x), range(_BLOCK, len(x), _BLOCK))


def _process(x: Array, y: Array, choices: list[_Scales]) -> tuple[Process, Array]:
    """The process, and every run's standardised residual against what other runs predict. Of too many runs, the first
    are kept, and then those that it predicts worst."""
    sample = np.unique(np.linspace(0, len(y) - 1, _FIT_ROWS).astype(int))
    scales, kernel = _likeliest(x[sample], y[sample], choices)
    kept = np.arange(len(y)) < (MOST_ROWS if len(y) <= MOST_ROWS else MOST_ROWS // 2)
    while True:
        process, residuals = Process(scales, kernel, x[kept], y[kept]), np.empty(len(y))
        residuals[kept] = process.leave_one_out_residuals
        if kept.all():
            return process, residuals
        mean, error = process.mean_and_error(x[~kept])
        misses = scales.latent(y[~kept]) - mean
        residuals[~kept] = misses / error
        if kept.sum() >= MOST_ROWS:
            return process, residuals
        kept[np.flatnonzero(~kept)[np.argsort(-np.abs(misses) - error)[: MOST_ROWS // 6]]] = True


@dataclass(frozen=True, eq=False)
class Surrogate:
    x: Array  # the runs that it was learned from
    y: Array
    process: Process
    residuals: Array  # of each run against what other runs predict, in the process's standard errors
    failures: Process | None = None  # of whether a run fails, where that can be told from its inputs

    @cached_property
    def inflation(self) -> float:
        """How much larger the errors are than the process believes."""
        return max(float(np.sqrt(np.mean(self.residuals**2))), 1.0)

    @property
    def description(self) -> str:
        scales = self.process.scales
        rescaled = sum(warp.width is not None for warp in scales.inputs)
        return (
            f"Gaussian process with a linear trend and a Matern 5/2 kernel, for the output on a {scales.output.name} "
            "scale" + (f", with {rescaled} input(s) rescaled" if rescaled else "")
        )

    def latent(self, x: Array) -> tuple[Array, Array]:
        """The prediction and its standard error, on the scale where errors are normal."""
        mean, error = self.process.mean_and_error(x)
        return mean, self.inflation * error

    def model(self, errors: float = 0.0, offset: float = 0.0) -> Callable[[Array], Array]:
        """The prediction, raised by so many standard errors and by a latent offset. NaN where a run would fail."""

        def predict(x: Array) -> Array:
            mean, error = self.latent(x) if errors else (self.process.mean(x), 0.0)
            return np.where(self.fails(x), np.nan, self.process.scales.outputs(mean + errors * error + offset))

        return predict

    def fails(self, x: Array) -> NDArray[np.bool_]:
        if self.failures is None:
            return np.zeros(len(x), bool)
        return self.failures.scales.outputs(self.failures.mean(x)) > 0.5


def learn(x: Array, y: Array, with_failures: bool) -> Surrogate:
    """A surrogate from (n, d) inputs and their outputs, the most important first. An output of NaN is a failed run."""
    failed = np.isnan(y)
    good_x, good_y = x[~failed], y[~failed]
    outputs = dict.fromkeys([Warp(), _logarithmic(good_y), _compressed(good_y)])
    choices = [_Scales(good_x, good_y, *warps) for warps in product(_input_warps(good_x), outputs)]
    failures = _where_runs_fail(x, failed) if with_failures and failed.any() else None
    return Surrogate(x, y, *_process(good_x, good_y, choices), failures)


def _where_runs_fail(x: Array, failed: NDArray[np.bool_]) -> Process | None:
    """A process for the indicator of a failed run. None if runs fail at random: if its leave-one-out predictions
    explain little of the indicator's variance."""
    x, marks = x[:MOST_ROWS], failed[:MOST_ROWS].astype(float)
    process, residuals = _process(x, marks, [_Scales(x, marks, warps, Warp()) for warps in _input_warps(x)])
    misses = residuals * process.leave_one_out_errors
    return process if np.ptp(marks) and np.mean(misses**2) < _UNEXPLAINED else None
