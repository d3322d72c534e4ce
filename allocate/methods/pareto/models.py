"""The model that the criteria rest on, and what to plan on when the sample could not fit it.

Eq. 10 holds the covariance of the variance components fixed. When the sample cannot tell the area
variance from zero, g3 then makes an area's term rise with its size, and the optimum gives all
areas but one the minimum. That plan cannot estimate the model that it relies on.

With r the area variance over its standard error and k = 1 - gamma, g1 + 2 g3 goes as
k (1 + 2 k (1 - k) / r^2). Its fall per unit from a size of 0 is greatest at k = r / sqrt(6). While
the average area's k is above that, Eq. 10 would rather starve some of a set of identical areas
than share the sample among them. With many areas, that asks for a larger r.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

import numpy as np

from allocate.data.columns import require_column
from allocate.data.labels import name_some
from allocate.errors import InputError, warn
from allocate.models.calibration import anova_model, calibrate
from allocate.models.mse import Model
from allocate.planning.problem import Problem

Models: TypeAlias = Model | Mapping[str, Model]
"""One model, or with several study variables one for each, by name."""

_HOLDS = 1.1  # the least r at which Eq. 10 is used as it stands
_MARGIN = 1.05  # on the r at which identical areas begin to be starved
_BLEND = 0.1  # over this share below the r needed, Eq. 10 gives way to its replacement
_CAUTIOUS = 3.0  # the r that the replacement plans for

_TOO_ALIKE = (
    "The areas are too few or too alike for a sample of this size to measure how they differ, "
    "which the planning criterion (ACV) relies on."
)


@dataclass(frozen=True)
class PlanningModels:
    """A model per study variable, for samples of one size."""

    found: Sequence[Model]  # as calibrated or given
    planned: Sequence[Model]  # what the criteria use
    clarity: float  # the area variance over its standard error, for the most doubtful variable
    needed: float  # the clarity from which Eq. 10 holds for that variable
    given: bool
    origin: Sequence[str]  # notes

    @classmethod
    def of(cls, problem: Problem, given: Models | None, n: float, seed: int) -> "PlanningModels":
        """`n` counts respondents."""
        n = max(round(n), 1)
        areas = problem.areas
        origin = []
        if given is not None:
            found = _by_variable(given, areas.variables)
        elif problem.register is not None:
            found = [calibrate(problem.register, row, n, seed) for row in range(len(areas.mean))]
        else:
            problem.totals()
            pairs = zip(areas.mean, problem.spreads(), strict=True)
            found = [anova_model(areas.population, mean, sd, n) for mean, sd in pairs]
            origin = ["The model comes from a one-way analysis of variance. No covariate was used."]
        errors = [_standard_error(model, n, len(areas.labels)) for model in found]
        clarity = [m.sigma2_v / se if se else np.inf for m, se in zip(found, errors, strict=True)]
        needed = [_clarity_needed(model, n / len(areas.labels)) for model in found]
        shares = np.divide(clarity, needed)
        planned = found if given is not None else list(map(_cautious, found, errors, shares))
        worst = int(shares.argmin())
        return cls(found, planned, clarity[worst], needed[worst], given is not None, origin)

    @property
    def hold(self) -> bool:
        return self.clarity >= self.needed

    def notes(self) -> list[str]:
        if self.hold:
            return list(self.origin)
        finding = (
            f"The variance between areas is {self.clarity:.2f} times its standard error, and "
            f"the planning criterion needs {self.needed:.2f} here."
        )
        if self.given:
            return [*self.origin, f"{finding} The given model is used as it is."]
        remedy = (
            "It therefore allows for as much variation between areas as the sample could "
            f"miss (up to {_CAUTIOUS:g} standard errors), and leaves out the error of the "
            "estimated variances (g3)."
        )
        return [*self.origin, f"{finding} {remedy}"]

    def warn_unless_they_hold(self) -> None:
        if not self.hold and self.given:
            warn(
                f"{_TOO_ALIKE} With the given model the plan can be far worse than equal sizes. "
                "Leave out `model=` to plan on a criterion that holds."
            )
        elif not self.hold:
            warn(f"{_TOO_ALIKE} The plan uses a cautious criterion that spreads the sample.")

    def options(self, variables: Sequence[str]) -> dict[str, Any]:
        """What a plan records of them."""
        options: dict[str, Any] = {}
        if len(variables) > 1:
            options["models"] = dict(zip(variables, map(asdict, self.found), strict=True))
        if not self.hold and not self.given:
            options["criterion"] = "cautious"
            options["cautious_models"] = dict(
                zip(variables, map(asdict, self.planned), strict=True)
            )
        return options


def respondents(problem: Problem) -> float:
    """About how many independent units the model will be fitted to."""
    resource = problem.resource()
    return float(resource.amount / resource.cost.mean() * problem.effective_rate.mean())


def _by_variable(given: Models, names: Sequence[str]) -> list[Model]:
    if isinstance(given, Model):
        given = {names[0]: given}
    if not isinstance(given, Mapping) or not all(isinstance(m, Model) for m in given.values()):
        raise InputError(
            f"`model=` takes allocate.Model(...) or the result of `read_model()`, not {given!r}."
        )
    known = {require_column(names, k, "The list of study variables"): m for k, m in given.items()}
    if len(known) < len(names):
        raise InputError(f"No model is given for {name_some(v for v in names if v not in known)}.")
    return [known[name] for name in names]


def _standard_error(model: Model, n: int, areas: int) -> float:
    """That of the area variance, or where the model states none, that of a balanced sample.

    It is 0 where the allocation has nothing to lose: with one area, or no variation within areas.
    """
    if areas == 1 or model.sigma2_e == 0:
        return 0.0
    balanced = np.sqrt(2 / areas) * (model.sigma2_v + model.sigma2_e * areas / n)
    return float(np.sqrt(model.var_sigma2_v) or balanced)


def _clarity_needed(model: Model, per_area: float) -> float:
    if model.var_sigma2_v == 0 or model.sigma2_e == 0:  # there is no g3
        return _HOLDS
    borrowed = 1 / (1 + per_area * model.sigma2_v / model.sigma2_e)
    return max(_HOLDS, _MARGIN * 6**0.5 * borrowed)


def _cautious(model: Model, error: float, share: float) -> Model:
    """`share` is the clarity over what is needed."""
    if share >= 1:
        return model
    way = min((1 - share) / _BLEND, 1.0)
    kept = 1 - way**2 * (3 - 2 * way)  # falls from 1 to 0 with no kink at either end
    return Model(
        model.sigma2_v + (1 - kept) * (_CAUTIOUS * error - model.sigma2_v),
        model.sigma2_e,
        kept * model.var_sigma2_v,
        kept * model.var_sigma2_e,
        kept * model.cov_sigma2,
    )
