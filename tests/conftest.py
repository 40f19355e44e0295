import numpy as np
import pytest


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Compile once up front, so that no test with a deadline pays for it."""
    from tracker import RegimeTracker

    tracker = RegimeTracker()
    tracker.update_many(np.random.default_rng(0).normal(size=200))
    tracker.update(0.0)
    import tests.preloaded  # noqa: F401 (its rehearsal compiles what a live run needs)
