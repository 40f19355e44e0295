"""Sample paths, made as in section 4.1 of the paper: Euler sub-steps, thinned to the ticks."""

import math
from typing import Any

import numpy as np

from tracker.model import stable
from tracker.model.families import CAUCHY, FAMILIES, NIG
from tracker.model.jit import Floats, Ints
from tracker.model.joint import JointModel
from tracker.model.joint.simulation import simulate_joint
from tracker.model.noise import written_for
from tracker.model.parameters import Model, as_model, paper_model
from tracker.model.walks import Path, mixing_precision, walk_chain, walk_value

_DRAWS_AT_ONCE = 250_000


def increments(model: Model, regimes: Ints, steps: Floats, draws: Floats) -> Floats:
    """The noise of each step, from a row of four normal draws. NIG's is normal, with a random variance."""
    scale = np.array(model.per_regime("scale"))[regimes]
    if model.noise == "gaussian":
        return scale * np.sqrt(steps) * draws[:, 0]
    if model.noise == "stable":
        if model.stability is None:
            raise ValueError("the model has no stability, which stable noise needs: add one, from 0.5 to 2")
        return scale * steps ** (1 / model.stability) * stable.draw(model.stability, draws)
    written_for(FAMILIES[model.noise or "nig"], (NIG, CAUCHY))
    width = scale * steps
    shape = width * np.array(model.per_regime("tail"))[regimes] * (model.noise != "cauchy")
    return width * draws[:, 0] / np.sqrt(mixing_precision(shape, draws[:, 1:]))


def simulate(
    ticks: int = 10_000,
    *,
    seed: int | None = 0,
    model: Model | JointModel | dict[str, Any] | None = None,
    dt: float | None = None,
    uneven: bool = False,
    substeps: int = 10,
) -> Path:
    """A path of `model`, or of the paper's setting. A longer path extends a shorter one of the same seed.

    `dt` is by default the model's typical step, or else 0.1; with `uneven`, steps are exponential with that
    mean. The path starts in regime 0: at its level, or at 0 in the paper's setting, as the paper's paths do.
    A joint model's values are (ticks, columns), and its `dt` is by default 1.

    >>> path = simulate(1000, seed=1)
    >>> len(path.values), int(path.regimes[0])
    (1000, 0)
    """
    given, model = model is not None, paper_model() if model is None else as_model(model)
    if ticks < 1 or substeps < 1 or not (dt is None or 0 < dt < math.inf):
        raise ValueError("ticks, substeps and dt must be positive")
    if isinstance(model, JointModel):
        if uneven:
            raise ValueError("a joint model takes one step a row, so its steps cannot be uneven")
        return simulate_joint(model, ticks, seed, dt)
    levels = np.log(model.levels) if model.proportional else np.array(model.levels)
    value, slopes = float(levels[0]) if given else 0.0, np.array(model.per_regime("slopes"))
    dt = (model.typical_step or 0.1) if dt is None else dt
    if model.tail is None and model.noise in (None, "nig"):
        raise ValueError('the model has no tail: add one, or set its "noise" to "cauchy" or "gaussian"')
    clock, chain, shocks = np.random.default_rng(seed).spawn(3)
    gaps = clock.exponential(dt, ticks) if uneven else np.full(ticks, float(dt))
    times = (
        np.cumsum(np.append(0.0, gaps[:-1])) if uneven else np.arange(ticks) / (1 / dt)
    )  # 0.3, where 3 * 0.1 is not
    reversion = np.array(model.per_regime("reversion"))
    substeps = max(substeps, min(math.ceil(4 * reversion.max() * dt), 1000))  # Euler needs λh well below 1

    path, regime = Path(times, np.empty(ticks), np.empty(ticks, np.int64)), 0
    for start in range(0, ticks, chunk := max(_DRAWS_AT_ONCE // substeps, 1)):
        steps = np.repeat(gaps[start : start + chunk] / substeps, substeps)
        regimes, values = np.empty(len(steps), np.int64), np.empty(len(steps))
        regime = walk_chain(np.array(model.generator), regime, steps, chain.random(len(steps)), regimes)
        noise = increments(model, regimes, steps, shocks.standard_normal((len(steps), 4)))
        pulls = np.minimum(reversion[regimes] * steps, 1.0)
        lines = levels[regimes] + slopes[regimes] * (times[start] + steps.cumsum() - steps)
        value = walk_value(value, lines, pulls, noise + slopes[regimes] * steps, values)
        path.values[start : start + chunk] = values[::substeps]
        path.regimes[start : start + chunk] = regimes[::substeps]
    return path._replace(values=np.exp(path.values)) if model.proportional else path
