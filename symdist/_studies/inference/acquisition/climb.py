"""A climb to a mode: Levenberg-Marquardt steps on a local quadratic model, without derivatives.

Rounds alternate between a stencil around the best point and some steps of different lengths. The
model is a polynomial Gaussian process on the nearest runs, whose prior mean is the model before.
That is a least-change update, as in Powell's NEWUOA, and its higher terms discount distant runs.
With measurements, the process is of the residuals, and the curvature is Gauss and Newton's.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.mixtures import Mixture
from symdist._points.nets import Net
from symdist._studies.inference.models.runs import Runs
from symdist._surrogates.adaptation import lower_factors
from symdist._surrogates.variance_components import Hyperparameters, Places, Process

#: In the priors' standard deviations: the first stencil's size, and the first step's * sqrt(dim).
_FIRST_STENCIL, _FIRST_RADIUS = 0.05, 0.4
#: Later, a stencil is this share of the last step, and at least this many posterior ones.
_OF_STEP, _LEAST_STENCIL = 0.01, 0.05
#: But it is at most this share of the radius.
_OF_RADIUS = 0.1
#: The steps of a round are within this factor of the radius. If all fail, it falls by its cube.
_RANGE = 2.5
_N_STEPS = 3
#: It ends once the model promises less than this * sqrt(dim) in the log density.
_LEAST_GAIN = 0.1
#: Or after so many rounds of steps in a row that fail.
_PATIENCE = 3
#: A check's steps, in posterior standard deviations; the factor by which it may miss; their number.
_CHECK_SIZE, _CHECK_FACTOR, _MOST_CHECKS = 1.0, 2.5, 4
#: A fall in the logarithm of the Laplace mass counts from this size.
_MASS_LOST = 0.5
STENCIL, STEPS, CHECK = "stencil", "steps", "check"
#: The model takes this * as many runs as it has coefficients.
_RUNS_PER_COEFFICIENT = 2.5
_DEGREE, _TUNING_STEPS = 3, 8
#: Where the tuning starts: the powers, no squared exponential term, and the three kinds of noise.
_FIRST_VARIANCES = 1e-6, 1, 1e-2, 1e-6, 0, 1e-8, 1e-10, 1e-6
#: With more runs than this, a fit takes fewer tuning steps (cost).
_MANY_RUNS = 300


def n_coefficients(dim: int) -> int:
    """Of a quadratic."""
    return (dim + 1) * (dim + 2) // 2


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Of the log-likelihood, in the germs."""

    centre: Floats
    value: float
    gradient: Floats
    hessian: Floats

    def __call__(self, germs: Floats) -> Floats:
        offsets = germs - self.centre
        slopes = self.gradient + offsets @ self.hessian / 2
        return np.asarray(self.value + (offsets * slopes).sum(axis=1))

    def about(self, centre: Floats, value: float) -> Quadratic:
        gradient = self.gradient + self.hessian @ (centre - self.centre)
        return Quadratic(centre, value, gradient, self.hessian)


@dataclass(frozen=True, eq=False)
class Climb:
    #: The best point so far: its row, its scores, and its log posterior density.
    row: int
    scores: Floats
    height: float
    model: Quadratic
    #: Of the log posterior in the scores: the gradient, and the eigenvalues and vectors of a
    #: positive definite stand-in for minus its Hessian.
    gradient: Floats
    curvatures: Floats
    axes: Floats
    #: The length of step that it trusts; and the last step, or 0 if that failed.
    radius: float
    last_step: Floats
    n_stencils: int = 0
    wants_stencil: bool = True
    n_setbacks: int = 0
    #: At the top, it measures the curvature along its axes until that is as the model had it.
    n_checks: int = 0
    is_confirmed: bool = False
    #: The earlier states that it has stepped from, once its model has had runs enough.
    trail: tuple[Climb, ...] = ()

    @classmethod
    def starting_at(cls, runs: Runs, row: int) -> Climb:
        scores, dim = runs.scores[row], runs.scores.shape[1]
        zeros, height = np.zeros(dim), float(runs.heights(np.array([row]))[0])
        model = Quadratic(runs.germs.at(scores), runs.log_likelihoods[row], zeros, np.diag(zeros))
        radius = _FIRST_RADIUS * np.sqrt(dim)
        return cls(row, scores, height, model, -scores, zeros + 1, np.eye(dim), radius, zeros)

    @property
    def gain(self) -> float:
        """What Newton's step promises."""
        return float(((self.gradient @ self.axes) ** 2 / self.curvatures).sum() / 2)

    @property
    def is_flat(self) -> bool:
        return self.n_stencils > 1 and self.gain < _LEAST_GAIN * len(self.scores) ** 0.5

    @property
    def _is_at_top(self) -> bool:
        return not self.wants_stencil and (self.is_flat or self.n_setbacks >= _PATIENCE)

    @property
    def has_ended(self) -> bool:
        return self._is_at_top and (self.is_confirmed or self.n_checks >= _MOST_CHECKS)

    @property
    def move(self) -> str:
        """What its next points are for."""
        return STENCIL if self.wants_stencil else CHECK if self._is_at_top else STEPS

    @property
    def log_mass(self) -> float:
        """Laplace's approximation of the log evidence."""
        return float(self.height - np.log(self.curvatures).sum() / 2)

    def normal(self) -> Mixture:
        """Laplace's approximation of the posterior."""
        covariance = self.axes / self.curvatures @ self.axes.T
        return Mixture(self.scores[None], lower_factors(covariance[None]), np.ones(1))

    def _damping(self, length: float) -> float:
        """The least λ for which the step (H + λ I)⁻¹ g is no longer than this."""
        along, damping = self.gradient @ self.axes, 0.0
        for _ in range(30):  # Newton's method on 1 / |step|, which converges from below.
            step = along / (self.curvatures + damping)
            size = np.linalg.norm(step)
            if size <= 1.01 * length:
                break
            damping += (size / length - 1) * size**2 / (step**2 / (self.curvatures + damping)).sum()
        return damping

    def _step(self, length: float) -> Floats:
        return self.axes @ (self.gradient @ self.axes / (self.curvatures + self._damping(length)))

    def _stencil_factor(self) -> Floats:
        """(dim, dim): its columns are conjugate steps of the stencil's size."""
        if not self.n_stencils:
            return _FIRST_STENCIL * self.axes
        curvatures = self.curvatures + self._damping(self.radius)
        stride = np.sqrt((self.last_step @ self.axes) ** 2 @ curvatures)
        sizes = max(_OF_STEP * stride, _LEAST_STENCIL) / np.sqrt(curvatures)
        # As a symmetric root, it does not depend on how equal eigenvalues' vectors came out.
        return np.asarray(self.axes * np.minimum(sizes, _OF_RADIUS * self.radius) @ self.axes.T)

    def next_points(self, runs: Runs, least: int, seed: int) -> Floats:
        dim = len(self.scores)
        if self.move == CHECK:
            steps = _CHECK_SIZE * (self.axes / np.sqrt(self.curvatures)).T
            return runs.germs.stepped(self.scores, np.vstack([steps, -steps]))
        if not self.wants_stencil:
            newton = self._step(np.inf)
            length = float(np.linalg.norm(newton))
            reach = min(self.radius, length)
            factors = _RANGE ** np.linspace(1, -1, max(_N_STEPS, least))
            steps = np.array([self._step(factor * reach) for factor in factors])
            beyond = factors * reach / max(length, 1e-300)
            steps *= np.sqrt(np.maximum(beyond, 1))[:, None]
            return runs.germs.stepped(self.scores, steps)
        count = max(dim, least)
        normal = Net.plain("normal", dim, seed).points(0, count + dim)
        frames = [np.linalg.qr(normal[at : at + dim]).Q for at in range(0, count, dim)]
        directions = np.vstack(frames)[:count]
        if not self.n_stencils and not runs.likelihood.is_least_squares:
            directions = np.vstack([np.eye(dim), -np.eye(dim), directions[2 * dim :]])
        return runs.germs.stepped(self.scores, directions @ self._stencil_factor())

    def _fitted(self, runs: Runs) -> Quadratic:
        """The model about the best point."""
        likelihood, dim, model = runs.likelihood, len(self.scores), self.model
        rows = np.flatnonzero(np.isfinite(runs.log_likelihoods))
        germs, slopes = runs.germs.at(runs.scores[rows]), runs.germs.slopes(self.scores)
        whitening = np.linalg.inv(self._stencil_factor()) / slopes[:, None]
        points = (germs - model.centre) @ whitening
        squares = (points**2).mean(axis=1)
        wanted = 4 * dim + 4 if likelihood.is_least_squares else n_coefficients(dim)
        near = np.argsort(squares, kind="stable")[: int(_RUNS_PER_COEFFICIENT * wanted)]
        rows, germs, points, squares = rows[near], germs[near], points[near], squares[near]
        here = runs.residuals(np.array([self.row]))
        values = runs.residuals(rows) - (here if likelihood.is_least_squares else 0)
        if not likelihood.is_least_squares:
            values = values - model(germs)[:, None]
        scale = np.linalg.norm(values[: 2 * dim + 1]) / np.sqrt(2 * dim) + 1e-9
        values = values / scale
        # A run that is far off the model says little, however near it lies.
        shapes = np.column_stack([np.ones(len(rows)), squares**4, (values**2).sum(axis=1)])
        hyper = Hyperparameters(
            np.array(_FIRST_VARIANCES) * [1, dim, *[1] * 6], _DEGREE, np.zeros(0)
        )
        process = Process(Places(points, points[:, :0]), values, shapes, hyper)
        process = process.tuned(_TUNING_STEPS if len(rows) < _MANY_RUNS else _TUNING_STEPS // 2)
        gradients, hessian = process.taylor()
        gradients, hessian = (
            scale * whitening @ gradients,
            scale * whitening @ hessian @ whitening.T,
        )
        if likelihood.is_least_squares:
            weighted = likelihood.precision(here)[0] * gradients
            gradient, hessian = -weighted @ here[0], -weighted @ gradients.T
        else:
            gradient, hessian = model.gradient + gradients[:, 0], model.hessian + hessian
        return replace(model, gradient=gradient, hessian=hessian)

    def modelled(self, runs: Runs) -> Climb:
        """With the model fitted to the runs, and ready to step."""
        model = self._fitted(runs)
        slopes, scores = runs.germs.slopes(self.scores), self.scores
        of_prior = np.sqrt(1 + runs.germs.is_bounded * scores**2)
        scales = slopes / of_prior
        values, vectors = np.linalg.eigh(-model.hessian * np.outer(scales, scales))
        # Where the log-likelihood is convex, keep no more of that than the prior outweighs.
        kept = (vectors * np.maximum(values, -1)) @ vectors.T
        model = replace(model, hessian=-kept / np.outer(scales, scales))
        root = vectors * np.sqrt(1 + np.maximum(values, 0)) * of_prior[:, None]
        axes, roots, _ = np.linalg.svd(root)
        return replace(
            self,
            model=model,
            gradient=slopes * model.gradient - scores,
            curvatures=np.maximum(roots**2, 1),
            axes=axes,
            n_stencils=self.n_stencils + 1,
            wants_stencil=False,
        )

    def _checked(self, runs: Runs, rows: Ints) -> Climb:
        """The measured curvatures replace the model's before that is fitted again."""
        if len(rows) != 2 * len(self.scores):
            return replace(self, n_checks=_MOST_CHECKS)
        slopes, germs = runs.germs.slopes(self.scores), runs.germs.at(runs.scores[rows])
        misses = self.model(germs) - runs.log_likelihoods[rows]
        lengths = ((((germs - self.model.centre) / slopes) @ self.axes) ** 2) @ self.curvatures
        excess = 2 * sum(np.split(misses, 2)) / np.maximum(sum(np.split(lengths, 2)), 1e-300)
        excess = np.where(np.isfinite(excess), excess, 0)
        curvatures = np.maximum(self.curvatures * np.maximum(1 + excess, _CHECK_FACTOR**-3), 1)
        change = self.axes * (curvatures - self.curvatures) @ self.axes.T
        model = replace(self.model, hessian=self.model.hessian - change / np.outer(slopes, slopes))
        is_confirmed = abs(np.log(curvatures / self.curvatures)).max() < np.log(_CHECK_FACTOR)
        new = replace(self, model=model, curvatures=curvatures, n_checks=self.n_checks + 1)
        new = new if is_confirmed else new.modelled(runs)
        if is_confirmed or runs.likelihood.is_least_squares:
            return replace(new, is_confirmed=True)
        radius = max(self.radius, float(new.curvatures.min() ** -0.5))
        return replace(new, radius=radius)

    def _out_of_funnel(self) -> Climb:
        """A density may rise for ever in a funnel's neck, where there is no mass. So if the mass
        has fallen twice, as a median over some states, the climb ends where it was before."""
        states = [*self.trail, self][-3 * _PATIENCE :]
        if len(states) < 3 * _PATIENCE:
            return self
        masses = np.median(np.reshape([state.log_mass for state in states], (3, -1)), axis=1)
        if (np.diff(masses) > -_MASS_LOST).any():
            return self
        # The earliest state that was about as good, since too wide a start is soon mended.
        start = next(state for state in self.trail if state.log_mass >= masses[0])
        return replace(start, n_setbacks=_PATIENCE, wants_stencil=False)

    def told(self, runs: Runs, rows: Ints, move: str) -> Climb:
        """Of the runs at its `next_points`."""
        if move == CHECK:
            return self._checked(runs, rows)
        if move == STENCIL:
            return self.modelled(runs)._out_of_funnel()
        heights = runs.heights(rows)
        row, height = int(rows[heights.argmax()]), float(heights.max())
        if height <= self.height:
            radius = min(self.radius, float(np.linalg.norm(self._step(np.inf)))) / _RANGE**3
            step, count = 0 * self.last_step, self.n_setbacks + 1
            return replace(
                self, radius=radius, last_step=step, wants_stencil=True, n_setbacks=count
            )
        scores = runs.scores[row]
        is_mature = 2 * self.n_stencils > len(scores)
        step, germs = scores - self.scores, runs.germs.at(scores)
        return replace(
            self,
            row=row,
            scores=scores,
            height=height,
            model=self.model.about(germs, runs.log_likelihoods[row]),
            radius=float(np.linalg.norm(step)),
            last_step=step,
            is_confirmed=False,
            n_setbacks=0,
            trail=(*self.trail, replace(self, trail=())) if is_mature else (),
            wants_stencil=True,
        )
