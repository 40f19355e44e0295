"""Regime probabilities as features: predict a quantity that depends on the regime behind a noisy sensor."""

from river import compose, linear_model, metrics, optim, preprocessing

from tracker import simulate
from tracker.river import RegimeTransformer

path = simulate(8000, seed=8)
demand = [(100.0, 40.0)[regime] for regime in path.regimes]

features = {
    "sensor alone": compose.Select("sensor") | preprocessing.StandardScaler(),
    "its regimes": RegimeTransformer(on="sensor", regimes=2),
}
for name, transformer in features.items():
    model = transformer | linear_model.LinearRegression(optim.SGD(0.005), intercept_lr=0.005)
    error = metrics.MAE()
    for sensor, y in zip(path.values.tolist(), demand, strict=True):
        x = {"sensor": sensor}
        error.update(y, model.predict_one(x))
        model.learn_one(x, y)
    print(f"{name}: mean error {error.get():.1f}")
