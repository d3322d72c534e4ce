"""What was learnt from an earlier wave: a few coefficients per area and covariate."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from allocate.arrays import Floats
from allocate.data.labels import label_key, name_some
from allocate.errors import InputError

_FITS_KEY = "lessons"  # what a saved plan calls `Learnt.fits`


class Link(StrEnum):
    IDENTITY = "identity"
    LOG = "log"
    LOGIT = "logit"

    def mean(self, predictor: Floats) -> Floats:
        if self is Link.IDENTITY:
            return predictor
        if self is Link.LOG:
            return np.asarray(np.exp(predictor.clip(-300, 300)))
        return np.asarray(1 / (1 + np.exp(-predictor.clip(-12, 12))))

    def slope(self, mean: Floats) -> Floats:
        """How fast the mean moves with the predictor."""
        if self is Link.IDENTITY:
            return np.ones_like(mean)
        return mean if self is Link.LOG else np.asarray(mean * (1 - mean))


@dataclass(frozen=True)
class Term:
    """One covariate's part of the predictor: slope * t + curvature * t^2, with t standardised.

    t stops at `low` and `high`, whole numbers a little beyond the earlier wave's range, so that a
    wild value in a new frame cannot give a wild score.
    """

    name: str
    logged: bool
    centre: float
    scale: float
    low: float
    high: float
    slope: float = 0.0
    curvature: float = 0.0

    def standardised(self, values: Floats) -> Floats:
        values = np.log(np.maximum(values, 1e-300)) if self.logged else values
        return np.asarray(((values - self.centre) / self.scale).clip(self.low, self.high))

    def square(self, standardised: Floats) -> Floats:
        """t^2 within two standard deviations, and its tangent beyond, where data are few."""
        inner = standardised.clip(-2, 2)
        return np.asarray(inner * (2 * standardised - inner) - 1)

    def part(self, values: Floats) -> Floats:
        t = self.standardised(values)
        return np.asarray(self.slope * t + self.curvature * self.square(t))


@dataclass(frozen=True)
class Regression:
    """link(mean) = intercept + terms + area effect, and var(y) = dispersion * slope^(2 power).

    The tuples run over the earlier wave's areas, with one more entry for an area that is new.
    """

    link: Link
    intercept: float
    terms: tuple[Term, ...]
    power: float
    effects: tuple[float, ...]
    effect_variances: tuple[float, ...]  # what the earlier wave leaves unknown of each effect
    dispersions: tuple[float, ...]
    total_factors: tuple[float, ...]  # from the sum of an area's scores to its total


@dataclass(frozen=True)
class VariableFit:
    """One study variable. `curved` needs a frame of units, and does not exist for a negative y."""

    variable: str
    linear: Regression
    curved: Regression | None


@dataclass(frozen=True, repr=False)
class Learnt:
    """The earlier wave in a few coefficients. It holds no unit's data."""

    areas: tuple[str, ...]
    fits: tuple[VariableFit, ...]
    fingerprints: tuple[str, ...]  # of the wave, by variable

    def __repr__(self) -> str:
        names = ", ".join(variable_fit.variable for variable_fit in self.fits)
        return f"<{names} in {len(self.areas):,} areas>"

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(term.name for term in self.fits[0].linear.terms)

    def of(self, variable: str) -> "Learnt":
        """One variable's part. A single variable may have another name in the new wave."""
        if len(self.fits) == 1:
            return self
        names = [variable_fit.variable for variable_fit in self.fits]
        keys = [label_key(name) for name in names]
        if label_key(variable) not in keys:
            raise InputError(
                f"The estimator learnt {name_some(names)}, not '{variable}'. Give the column one "
                "of those names.",
                parameter="y",
            )
        k = keys.index(label_key(variable))
        return Learnt(self.areas, (self.fits[k],), (self.fingerprints[k],))

    def linear(self) -> "Learnt":
        """With the identity link alone, as a frame that lists only areas needs."""
        return replace(self, fits=tuple(replace(own, curved=None) for own in self.fits))

    def to_dict(self) -> dict[str, Any]:
        record = asdict(self)
        return {_FITS_KEY if key == "fits" else key: value for key, value in record.items()}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "Learnt":
        try:
            areas = tuple(map(str, record["areas"]))
            fits = tuple(
                VariableFit(
                    str(own["variable"]),
                    _regression(own["linear"], len(areas)),
                    own["curved"] and _regression(own["curved"], len(areas)),
                )
                for own in record[_FITS_KEY]
            )
            fingerprints = tuple(map(str, record["fingerprints"]))
            if not 0 < len(fits) == len(fingerprints):
                raise ValueError("no variable")
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"What the estimator learnt is damaged ({error}). Make the plan again."
            ) from None
        return cls(areas, fits, fingerprints)


def _regression(record: Mapping[str, Any], areas: int) -> Regression:
    def numbers(values: Sequence[float], count: int) -> tuple[float, ...]:
        if len(values) != count or not np.isfinite(np.array(values, dtype=np.float64)).all():
            raise ValueError("a coefficient is missing")
        return tuple(map(float, values))

    intercept, power = numbers([record["intercept"], record["power"]], 2)
    names = ("effects", "effect_variances", "dispersions", "total_factors")
    by_area = (numbers(record[name], areas + 1) for name in names)
    figures = ("centre", "scale", "low", "high", "slope", "curvature")
    terms = tuple(
        Term(str(own["name"]), bool(own["logged"]), *numbers([own[k] for k in figures], 6))
        for own in record["terms"]
    )
    link = Link(record["link"])
    return Regression(link, intercept, terms, power, *by_area)
