"""What was learnt from an earlier wave: a few coefficients per area and covariate."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from math import prod
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.labels import label_key, name_some
from allocate.errors import InputError

_FITS_KEY = "lessons"  # what a saved plan calls `Learnt.fits`
RESIDUAL_PREFIX = "earlier residual of "
"""How the name of a column of the units' own earlier residuals starts."""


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
class Bend:
    """A further part of the predictor, as its values at the knots of one or two covariates."""

    terms: tuple[int, ...]  # their places among the regression's
    knots: tuple[tuple[float, ...], ...]  # of each, standardised and rising
    smoothing: float = 0.0
    values: tuple[float, ...] = ()  # with the last covariate's knots running fastest

    @property
    def count(self) -> int:
        return prod(map(len, self.knots))

    def corners(self, standardised: Sequence[Floats] | Floats) -> tuple[Ints, Floats]:
        """(2 or 4, ...): the places in `values` that each unit lies between, and their weights."""
        places = np.zeros((1, *standardised[0].shape), dtype=np.int64)
        weights = np.ones(places.shape)
        for term, knots in zip(self.terms, self.knots, strict=True):
            position = np.interp(standardised[term], knots, np.arange(len(knots)))
            below = position.astype(np.int64).clip(max=len(knots) - 2)
            beyond = position - below
            places = np.concatenate([places * len(knots) + below + k for k in (0, 1)])
            weights = np.concatenate([weights * (1 - beyond), weights * beyond])
        return places, weights

    def part(self, standardised: Sequence[Floats] | Floats) -> Floats:
        places, weights = self.corners(standardised)
        return np.asarray((np.array(self.values)[places] * weights).sum(axis=0))


@dataclass(frozen=True)
class Regression:
    """link(mean) = intercept + terms + bends + area effect; var(y) = dispersion slope^(2 power).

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
    bends: tuple[Bend, ...] = ()


@dataclass(frozen=True)
class VariableFit:
    """One study variable. `curved` needs a frame of units. A negative y has one only with bends."""

    variable: str
    linear: Regression
    curved: Regression | None

    @property
    def for_units(self) -> Regression:
        return self.curved or self.linear

    @property
    def residual_column(self) -> str:
        """No `=` may stand in it, as that would mark a category."""
        return RESIDUAL_PREFIX + self.variable.replace("=", " ")


@dataclass(frozen=True)
class Panel:
    """How the units of the earlier wave and the next are linked."""

    identifier: str  # the column
    persistence: float  # the correlation of a unit's residuals in the two waves
    linked: float  # the share of the next wave's units that have an earlier value
    totals: tuple[float, ...]  # of each variable in the earlier wave, to tell it from another


@dataclass(frozen=True, repr=False)
class Learnt:
    """The earlier wave in a few coefficients. It holds no unit's data."""

    areas: tuple[str, ...]
    fits: tuple[VariableFit, ...]
    fingerprints: tuple[str, ...]  # of the wave, by variable
    panel: Panel | None = None  # where each unit's own earlier value counts

    def __repr__(self) -> str:
        names = ", ".join(variable_fit.variable for variable_fit in self.fits)
        return f"<{names} in {len(self.areas):,} areas>"

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(term.name for term in self.fits[0].linear.terms)

    @property
    def residual_columns(self) -> tuple[str, ...]:
        """The columns that a frame and a sample need beside the covariates."""
        return tuple(own.residual_column for own in self.fits) if self.panel else ()

    @property
    def has_bends(self) -> bool:
        return any(own.for_units.bends for own in self.fits)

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
        return Learnt(self.areas, (self.fits[k],), (self.fingerprints[k],), self.panel)

    def linear(self) -> "Learnt":
        """With the identity link alone, as a frame that lists only areas needs."""
        return replace(self, fits=tuple(replace(own, curved=None) for own in self.fits))

    def to_dict(self) -> dict[str, Any]:
        """Bends and a panel are written only if there are any, as format 2 has neither."""
        record = asdict(
            self,
            dict_factory=lambda pairs: {k: v for k, v in pairs if v or k not in ("bends", "panel")},
        )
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
            panel = _panel(record["panel"], fits) if record.get("panel") else None
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"What the estimator learnt is damaged ({error}). Make the plan again."
            ) from None
        return cls(areas, fits, fingerprints, panel)


def _panel(record: Mapping[str, Any], fits: Sequence[VariableFit]) -> Panel:
    totals = tuple(float(total) for _, total in zip(fits, record["totals"], strict=True))
    panel = Panel(
        str(record["identifier"]), float(record["persistence"]), float(record["linked"]), totals
    )
    if not (0 <= panel.persistence < 1 and 0 <= panel.linked <= 1):
        raise ValueError("a share is not between 0 and 1")
    return panel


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
    bends = []
    for own in record.get("bends", ()):
        knots = tuple(numbers(side, max(len(side), 2)) for side in own["knots"])
        bend = Bend(tuple(map(int, own["terms"])), knots, float(own["smoothing"]))
        if len(bend.terms) != len(knots) or not set(bend.terms) <= set(range(len(terms))):
            raise ValueError("a bend has no covariate")
        bends.append(replace(bend, values=numbers(own["values"], bend.count)))
    effects, effect_variances, dispersions, total_factors = by_area
    return Regression(
        Link(record["link"]),
        intercept,
        terms,
        power,
        effects,
        effect_variances,
        dispersions,
        total_factors,
        tuple(bends),
    )
