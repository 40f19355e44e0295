import matplotlib
import numpy as np
import pandas as pd
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def prices():
    """Calm, turbulent and calm again, with two missing days."""
    sizes = np.repeat([0.005, 0.025, 0.005], 400)
    values = 100 * np.exp(np.cumsum(sizes * np.random.default_rng(1).normal(size=len(sizes))))
    values[[100, 650]] = np.nan
    return pd.Series(values, pd.bdate_range("2020-01-01", periods=len(sizes), name="Date"), name="Close")


@pytest.fixture(scope="session")
def step():
    """Hourly, from 10 to 20 at row 150, which is after Berlin's clocks went forward."""
    values = np.repeat([10.0, 20.0], 150) + np.random.default_rng(2).normal(size=300)
    return pd.Series(
        values, pd.date_range("2024-03-27", periods=300, freq="h", tz="Europe/Berlin"), name="load"
    )


@pytest.fixture(scope="session")
def sensors():
    """At row 200 the flow falls and the current stays as it was."""
    noise = np.random.default_rng(3).normal(size=(400, 2))
    times = pd.date_range("2024-05-06", periods=400, freq="s")
    flow = np.repeat([32.0, 24.0], 200) + noise[:, 0]
    return pd.DataFrame({"time": times, "flow": flow, "current": 5 + noise[:, 1], "anomaly": flow < 28})
