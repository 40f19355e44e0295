"""The families of noise, by name and by the number that kernels know them by."""

from typing import Literal, get_args

Noise = Literal["nig", "cauchy", "gaussian", "stable"]
FAMILIES: dict[str, int] = {name: number for number, name in enumerate(get_args(Noise))}
NIG, CAUCHY, GAUSSIAN, STABLE = FAMILIES.values()  # snapshots hold these numbers, so a new family goes last
SHAPED = (NIG, STABLE)  # the families that have a ζ
