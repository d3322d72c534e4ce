"""The scale of a column: its mean and spread, by which another unit of measure shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from allocate.arrays import Floats
from allocate.data.areas import Areas
from allocate.data.register import Register
from allocate.data.variables import is_binary

_ENOUGH = 20_000  # evenly spaced units, for the scale of a covariate


@dataclass(frozen=True)
class Scale:
    """`error` is the standard error of `mean`, and 0 for a whole population's."""

    mean: float
    sd: float
    error: float = 0.0

    @classmethod
    def of(cls, values: Floats, weight: Floats | None = None) -> "Scale":
        """Of a population's values, or with `weight` of a sample's."""
        if weight is None:
            return cls(float(values.mean()), float(values.std()))
        share = weight / weight.sum()
        mean = float(share @ values)
        squares = (values - mean) ** 2
        return cls(mean, float(np.sqrt(share @ squares)), float(np.sqrt(share**2 @ squares)))

    @property
    def magnitude(self) -> float:
        """The root mean square."""
        return float(np.hypot(self.mean, self.sd))

    def to_dict(self) -> dict[str, float]:
        """To four digits, which the order of summing cannot change."""
        return {"mean": float(f"{self.mean:.4g}"), "sd": float(f"{self.sd:.4g}")}


def scales_of(data: Register | Areas) -> dict[str, Any]:
    """What a plan remembers of its study variables and covariates. Shares have no unit."""
    areas = data.areas if isinstance(data, Register) else data
    found = {}
    for row, name in enumerate(areas.variables):
        known = ~np.isnan(areas.mean[row])
        if known.any() and not areas.is_proportion[row]:
            between = Scale.of(areas.mean[row, known], areas.population[known] * 1.0)
            variances = np.nan_to_num(areas.sd[row, known]) ** 2
            within = np.average(variances, weights=areas.population[known])
            found[name] = Scale(between.mean, float(np.sqrt(between.sd**2 + within)))
    if isinstance(data, Register):
        step = max(data.x.shape[1] // _ENOUGH, 1)
        for name, values in zip(data.covariates, data.x[:, ::step], strict=True):
            if name in data.roles.x and not is_binary(values):
                found[name] = Scale.of(values)
    return {name: scale.to_dict() for name, scale in found.items()}
