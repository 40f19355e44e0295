"""What colours mean. Regimes lie on one scale that only darkens, so it reads without colour vision."""

from collections.abc import Sequence

import numpy as np

SCALE = ("#B9DEE3", "#6FBBD6", "#3F8CCF", "#4A59C2", "#5A2CA6")  # from low or calm to high or turbulent
UNKNOWN = "#9AA3B2"
ALERT_COLOURS = {"open": "#D11F2B", "away": "#DE8200", "over": "#EFC657"}  # red is for open alerts alone


def colour_at(place: float) -> str:
    """From 0 at the scale's pale end to 1 at its deep end."""
    channels = zip(*(bytes.fromhex(colour[1:]) for colour in SCALE), strict=True)
    stops = np.linspace(0, 1, len(SCALE))
    return "#" + "".join(f"{round(np.interp(place, stops, channel)):02X}" for channel in channels)


def colours_by_rank(sizes: Sequence[float]) -> list[str]:
    """Spread evenly over the scale. Equal sizes share a colour."""
    distinct, ranks = np.unique(sizes, return_inverse=True)
    return [colour_at(rank / max(len(distinct) - 1, 1)) for rank in ranks]


def depth(colour: str) -> float:
    """Where a colour of the scale lies on it, by its darkness alone."""
    return float(np.interp(np.dot([0.299, 0.587, 0.114], list(bytes.fromhex(colour[1:]))), [70, 210], [1, 0]))


def shading(colour: str) -> str:
    """As "#RRGGBBAA", to go behind a chart. Deeper is also denser, so the order holds on a dark page."""
    return f"{colour}{round(55 + 45 * depth(colour)):02X}"
