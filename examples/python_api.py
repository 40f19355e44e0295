"""Track a series tick by tick, forecast from it, and fit it in hindsight."""

from tracker import RegimeTracker, fit, simulate

path = simulate(10_000, seed=1)

tracker = RegimeTracker()
for time, value in zip(path.times, path.values, strict=True):
    state = tracker.update(value, time)
    if change := state.change:
        print(f"t = {time:6.1f}  {change.kind} to level {state.level:.1f}, which began at {change.began:.1f}")

forecast = tracker.forecast(horizon=5.0, quantiles=(0.05, 0.95))
low, high = forecast.quantiles.values()
print(f"In 5 units of time: {forecast.mean:.1f}, and 90% sure of {low:.1f} to {high:.1f}")

model = fit(path.values, path.times)
low, high = model.levels
print(f"In hindsight: levels {low:.1f} and {high:.1f}, half-life {model.half_life[0]:.2f}")
