"""A colour for each regime, in order of first appearance, for the terminal, the live page and the report.

There is no red and no green, which would read as a verdict. The listed colours show on light and on dark, and
the first six stay apart for readers with any of the three kinds of colour blindness.
"""

import colorsys
from collections.abc import Iterator
from itertools import chain, count, islice

_LISTED = (
    "#3F7FCB", "#D2A23C", "#6B32C4", "#26CDD9", "#824917",
    "#9D588F", "#9D97ED", "#CCB6A4", "#2F5960", "#1FA4AD",
)  # fmt: skip
_WARM_HUES, _COOL_HUES = range(28, 50), range(184, 316)
_STRIDES = (0.8191725, 0.6710436, 0.5497005)  # multiples of these fill a cube evenly


def regime_colours(regimes: int) -> list[str]:
    """That many colours as "#RRGGBB", no two alike. A longer list begins with the shorter one."""
    return list(islice(_distinct(chain(_LISTED, map(_mixed, count(1)))), regimes))


def _mixed(step: int) -> str:
    hues = [*_WARM_HUES, *_COOL_HUES]
    hue, light, strong = (step * stride % 1 for stride in _STRIDES)
    parts = colorsys.hls_to_rgb(hues[int(hue * len(hues))] / 360, 0.35 + 0.35 * light, 0.3 + 0.4 * strong)
    return "#" + "".join(f"{round(255 * part):02X}" for part in parts)


def _distinct(colours: Iterator[str]) -> Iterator[str]:
    seen = set()
    for colour in colours:
        if colour not in seen:
            seen.add(colour)
            yield colour


REGIME_COLOURS = tuple(regime_colours(32))
