"""`tracker fit --plot`: each parameter against the iteration, as in the paper's figures."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from tracker.backtest.page import write_page
from tracker.telling.palette import colours_by_rank
from tracker.telling.wording import counted

PANELS = {
    "levels": "Levels (b)",
    "reversion": "Reversion (λ)",
    "scale": "Scale (δ)",
    "tail": "Tail (a)",
    "stability": "Stability (α)",
    "log_likelihood": "Log-likelihood",
}


def write_iteration_plot(fitted: Any, path: str | os.PathLike[str]) -> None:
    """Write a self-contained page of the `history` of a model that `fit` returned."""
    history = fitted.history
    if not history:
        raise ValueError("This model has no iterations to plot. Pass one that `fit` has just returned.")
    panels: list[dict[str, Any]] = []
    for name, title in PANELS.items():
        if all(step.get(name) is not None for step in history):
            rows = [np.asarray(step[name], dtype=float).ravel().tolist() for step in history]
            panels.append({"title": title, "rows": rows})
    verdict = "Converged after" if fitted.converged else "Did not converge in"
    summary = f"{verdict} {counted(fitted.iterations, 'iteration')}"
    colours = colours_by_rank(range(max(len(panel["rows"][-1]) for panel in panels)))
    data = {"summary": summary, "panels": panels, "colours": colours}
    write_page(path, "Iterations of the fit", ["iterations.js"], data)
