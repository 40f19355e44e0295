"""Track the regime of a stream of numbers, tick by tick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tracker.equation.equation import Equation
    from tracker.inference.fit import fit
    from tracker.model.parameters import Model
    from tracker.model.simulation import simulate
    from tracker.notebook.segmenting import segment
    from tracker.notebook.tracking import track
    from tracker.online.tracker import RegimeTracker

__all__ = ["Equation", "Model", "RegimeTracker", "fit", "segment", "simulate", "track"]
__version__ = "0.1.0"

# Loaded on first use, so that `tracker --help` imports no kernel.
_HOMES = {
    "Equation": "tracker.equation.equation",
    "Model": "tracker.model.parameters",
    "RegimeTracker": "tracker.online.tracker",
    "fit": "tracker.inference.fit",
    "segment": "tracker.notebook.segmenting",
    "simulate": "tracker.model.simulation",
    "track": "tracker.notebook.tracking",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tracker' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
