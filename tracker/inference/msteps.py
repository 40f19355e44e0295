"""The M-steps. Each takes a point at which `expect` has run, and returns the next with its rise in H."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tracker.inference.likelihood import Likelihood, Point
from tracker.inference.scoring import LEAST_TICKS, scoring_step
from tracker.inference.space import Space
from tracker.model.coordinates import to_natural, to_theta
from tracker.model.jit import Floats, kernel
from tracker.model.noise import Form
from tracker.model.steps import CORE, LEVEL, SHAPE

_HALVINGS = 12
_FASTEST, _FASTEST_EULER = 3.0, 0.9  # rates of leaving, a typical step; I + Qh must stay a probability


@dataclass(slots=True)
class Memory:
    """What ticks outside the sample say, so that a window does not forget them."""

    ticks: Floats  # (regimes, 5): each entry of θ moves as if this many more ticks had held it in place
    jumps: Floats  # (regimes, regimes)
    stays: Floats  # (regimes,), in typical steps
    tail_prior: float = 0.0  # precision of a prior on log ζ, centred on 0

    @classmethod
    def blank(cls, size: int) -> "Memory":
        """Just enough to keep the rates of an empty regime defined."""
        return cls(np.zeros((size, 5)), 1e-3 * (1 - np.eye(size)), np.ones(size))


@kernel
def _fill_rates(
    rates: Floats, exposures: Floats, jumps: Floats, stays: Floats, fastest: float, out: Floats
) -> None:
    for i in range(len(rates)):
        leaving = 0.0
        for k in range(len(rates)):
            out[i, k] = (rates[i, k] * exposures[i, k] + jumps[i, k]) / (exposures[i, i] + stays[i])
            leaving += out[i, k]
        for k in range(len(rates)):
            out[i, k] /= max(leaving / fastest, 1.0)


def rates_step(rates: Floats, exposures: Floats, memory: Memory, euler: bool) -> Floats:
    """Jumps over time: the gradient step on Q with the ρ that lands on H's maximum."""
    fresh = np.empty(rates.shape)
    _fill_rates(rates, exposures, memory.jumps, memory.stays, _FASTEST_EULER if euler else _FASTEST, fresh)
    return fresh


def within_bounds(form: Form, typical: float, space: Space, theta: Floats) -> Floats:
    """The user's bounds, if there are any."""
    if space.natural_box is None:
        return theta
    return to_theta(form, np.clip(to_natural(form, theta, typical), *space.natural_box), typical)


def _bounded(likelihood: Likelihood, space: Space, theta: Floats) -> Floats:
    return within_bounds(likelihood.form, likelihood.sample.clock.typical, space, theta)


def _search(
    likelihood: Likelihood, space: Space, point: Point, along: Callable[[float], Floats], tail_prior: float
) -> tuple[Point, float]:
    """Halve the step until H does not fall."""
    for halvings in range(_HALVINGS):
        trial = likelihood.at(_bounded(likelihood, space, along(0.5**halvings)))
        gain = likelihood.gain(trial, point)
        gain -= 0.5 * tail_prior * (trial.theta.item(0, SHAPE) ** 2 - point.theta.item(0, SHAPE) ** 2)
        if gain >= 0:
            return trial, gain
        if gain > -1e-9:  # flat to within rounding
            break
    if not math.isfinite(gain):
        raise FloatingPointError("the objective is not finite")
    return point, 0.0


def scaled_gradient_step(
    likelihood: Likelihood, space: Space, point: Point, ticks: Floats, memory: Memory
) -> tuple[Point, float]:
    """The default. `ticks` is each regime's share of the sample."""
    theta = point.theta
    gradient, information = likelihood.gradient(point)
    box = space.box
    if space.natural_box is not None:
        box = _box_around(likelihood, space, theta)
    move, scratch = np.empty(theta.shape), np.zeros((2, space.free + 2, space.free + 1))
    scoring_step(
        theta, gradient, information, ticks, memory.ticks, memory.tail_prior, space.ties, box, scratch, move
    )
    return _search(likelihood, space, point, lambda share: theta + share * move, memory.tail_prior)


def _box_around(likelihood: Likelihood, space: Space, theta: Floats) -> Floats:
    """The user's bounds in θ's coordinates, each with the other parameters where they are."""
    assert space.natural_box is not None
    form, typical = likelihood.form, likelihood.sample.clock.typical
    box = space.box.copy()
    for side, tighter in enumerate((max, min)):
        for column in range(4):
            natural = to_natural(form, theta[:1], typical)
            natural[0, column] = space.natural_box[side, column]
            box[side, column] = tighter(box[side, column], to_theta(form, natural, typical)[0, column])
    return box


def natural_gradient(likelihood: Likelihood, space: Space, point: Point) -> Floats:
    """The gradient of H by the free parameters in the model's own numbers: b, λ, δ, a."""
    form, typical = likelihood.form, likelihood.sample.clock.typical
    natural = to_natural(form, point.theta, typical)
    by_theta, _ = likelihood.gradient(point)
    by_natural = by_theta.copy()
    for column in range(1, 5):
        nudge = 1e-20 * natural[:, column] + 1e-200
        probe = natural.astype(complex)
        probe[:, column] += 1j * nudge
        by_natural[:, column] = (by_theta * to_theta(form, probe, typical).imag).sum(axis=1) / nudge
    return space.gather(by_natural)


def _moved(likelihood: Likelihood, space: Space, theta: Floats, move: Floats) -> Floats:
    """θ after a move of the model's own numbers, brought back within the bounds."""
    form, typical = likelihood.form, likelihood.sample.clock.typical
    natural = to_natural(form, theta, typical)
    moved = natural + space.scatter(move)
    moved[:, 1:] = np.where(moved[:, 1:] > 0, moved[:, 1:], natural[:, 1:] / 10)
    return np.clip(to_theta(form, moved, typical), *space.box)


def fixed_gradient_step(
    likelihood: Likelihood, space: Space, point: Point, rho: float
) -> tuple[Point, float]:
    """The paper's Algorithm 1: θ += ρ ∇H. H can fall."""
    theta = _moved(likelihood, space, point.theta, rho * natural_gradient(likelihood, space, point))
    trial = likelihood.at(_bounded(likelihood, space, theta))
    return trial, likelihood.gain(trial, point)


def natural_hessian(likelihood: Likelihood, space: Space, point: Point) -> Floats:
    """The Hessian of H in the model's own numbers: central differences of the analytic gradient."""
    form, typical = likelihood.form, likelihood.sample.clock.typical
    natural = to_natural(form, point.theta, typical)
    sizes = natural.copy()
    sizes[:, LEVEL] = np.exp(point.theta[:, CORE])
    rows = []
    for direction in np.eye(space.free):
        nudge = 1e-5 * sizes[space.scatter(direction) > 0].min()
        shift = nudge * space.scatter(direction)
        ahead, behind = (likelihood.at(to_theta(form, natural + s, typical)) for s in (shift, -shift))
        rise = natural_gradient(likelihood, space, ahead) - natural_gradient(likelihood, space, behind)
        rows.append(rise / (2 * nudge))
    return (np.array(rows) + np.array(rows).T) / 2


def newton_step(
    likelihood: Likelihood, space: Space, point: Point, ticks: Floats, memory: Memory
) -> tuple[Point, float]:
    """One Newton step. Where H is not concave that leads downhill, and the scaled gradient stands in."""
    curvature = -natural_hessian(likelihood, space, point)
    diagonal = curvature.diagonal()
    if ticks.min() >= LEAST_TICKS and diagonal.min() > 0:
        entries = space.gather(np.ones(point.theta.shape))
        damping = space.gather(memory.ticks / ticks[:, None]) / entries
        unit = 1 / np.sqrt(diagonal)
        scaled = curvature * np.outer(unit, unit) + np.diag(damping)
        if np.linalg.eigvalsh(scaled)[0] > 1e-8:
            move = unit * np.linalg.solve(scaled, unit * natural_gradient(likelihood, space, point))
            trial, gain = _search(
                likelihood,
                space,
                point,
                lambda share: _moved(likelihood, space, point.theta, share * move),
                0,
            )
            if gain > 1e-6:
                return trial, gain
    return scaled_gradient_step(likelihood, space, point, ticks, memory)
