"""Fit and filter a switching square-root (CIR) equation, then find the index of stable noise."""

import numpy as np

from tracker import Equation, Model, fit, simulate


def drift(x, speed, level):
    return speed * (level - x)


def scale(x, sigma):
    return sigma * np.sqrt(x)


generator = [[-0.02, 0.02], [0.02, -0.02]]
parameters = {"speed": 1.5, "level": [2, 5], "sigma": 0.2}  # a list has one number a regime
truth = Equation(drift, scale, parameters, noise="gaussian", generator=generator, dt=0.05)
path = truth.simulate(8000, start=2, seed=1, substeps=4)

guess = Equation(drift, scale, {"speed": 0.5, "level": [1, 3], "sigma": 1}, noise="gaussian")
fitted = guess.fit(path.values, path.times)
low, high = fitted.parameters["level"]
print(f"Fitted in {fitted.iterations} iterations: levels {low:.1f} and {high:.1f}")
for name in ("speed", "sigma"):
    print(f"  {name} {fitted.parameters[name]:.3f} ± {fitted.stderr[name]:.3f}")

live, regime = fitted.filter(), 0
for time, value in zip(path.times[:3000], path.values[:3000], strict=True):
    p = live.update(value, time).p
    if p[1 - regime] > 0.95:
        regime = 1 - regime
        print(f"t = {time:6.2f}  switch to regime {regime}")

hindsight = fitted.smooth(path.values, path.times).argmax(axis=1)
print(f"In hindsight, {np.mean(hindsight == path.regimes):.1%} of the ticks are in the right regime")

jumpy = simulate(
    20_000, model=Model(levels=[3, 6], reversion=2, scale=0.5, stability=1.5, generator=generator)
)
model = fit(jumpy.values, jumpy.times, noise="stable")
print(f"Stable noise: index {model.stability:.2f} ± {model.stderr['stability']:.2f}")
