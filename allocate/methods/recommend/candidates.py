"""The estimators and the selections that the variable and the frame allow, from the simplest up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from allocate.data.columns import as_names
from allocate.data.labels import name_some
from allocate.data.register import Register
from allocate.design.selection import SELECTIONS
from allocate.design.selection.base import Selection
from allocate.errors import InputError
from allocate.estimators.catalog import ESTIMATORS, Candidacy, Need, Weights, estimator_label
from allocate.estimators.estimator import Estimator, as_estimator, entry_of
from allocate.estimators.suitability import check_suited, unsuited

Wanted: TypeAlias = Estimator | str | Sequence[Estimator | str] | None

AT_RANDOM = "simple"
CHOICES = (AT_RANDOM, *(name for name, method in SELECTIONS.items() if method.predicted))
"""The ways of selecting units that `recommend` chooses among, from the simplest up."""


@dataclass(frozen=True)
class Candidate:
    """An estimator with a way of selecting the units."""

    estimator: Estimator
    selection: str = AT_RANDOM

    @property
    def method(self) -> Selection:
        return SELECTIONS[self.selection]

    @property
    def learns(self) -> bool:
        return Need.LEARNT in entry_of(self.estimator).needs

    @property
    def complexity(self) -> tuple[int, bool, int]:
        """Sorts candidates from the easiest to explain to the hardest."""
        return *complexity(self.estimator), CHOICES.index(self.selection)


def named_selections(wanted: str | Sequence[str]) -> list[str]:
    names = [str(name).strip().lower() for name in as_names(wanted)]
    if unknown := [name for name in names if name not in CHOICES]:
        raise InputError(
            f"Unknown selection {name_some(unknown, near=CHOICES)}. Choose from: "
            f"{', '.join(CHOICES)}.",
            parameter="selection",
        )
    return [name for name in CHOICES if name in names]


def paired(estimators: Sequence[Estimator], selections: Sequence[str]) -> list[Candidate]:
    """The pairs that are worth trying.

    A model that ignores the weights cannot follow a draw by size, unless it weighs the units by
    the same spread. And where the estimator that made the predictions may be used, any other
    would only waste them.
    """
    pairs = [Candidate(estimator, name) for estimator in estimators for name in selections]
    if any(own.learns for own in pairs):
        pairs = [own for own in pairs if own.learns or not own.method.predicted]
    pairs = [
        own
        for own in pairs
        if own.learns
        or not (own.method.by_spread and entry_of(own.estimator).weights is Weights.UNUSED)
    ]
    if not pairs:
        raise InputError(
            f"The {estimator_label(estimators[0].name)} does not use the weights, so a draw by "
            "size would bias it. Allow another `estimator=` or `selection=`."
        )
    return pairs


def named_estimators(wanted: Estimator | str | Sequence[Estimator | str]) -> list[Estimator]:
    listed = (
        [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else list(wanted)
    )
    if not listed:
        raise InputError("Name at least one `estimator=`, or leave it out.")
    return list(dict.fromkeys(map(as_estimator, listed)))


def suited_estimators(
    register: Register,
    wanted: Wanted,
    *,
    lists_units: bool,
    real: bool,
    beyond_simple: bool = False,
    design_based: bool = False,
) -> list[Estimator]:
    """Those asked for, or else all that suit. `real` unless the register is a `stand_in`."""
    if wanted is None:
        names = [
            name for name in ESTIMATORS if _suits(name, register, lists_units, real, beyond_simple)
        ]
        chosen = [Estimator(name) for name in names]
        if register.clusters is not None:
            # These ignore the weights, so clusters drawn by size can bias their population total.
            unweighted = [name for name, entry in ESTIMATORS.items() if entry.benchmarked_candidate]
            chosen += [Estimator(name, benchmark="direct") for name in unweighted]
        chosen = [own for own in chosen if entry_of(own).design_based or not design_based]
    else:
        chosen = named_estimators(wanted)
        if design_based:
            require_design_based(chosen)
        for estimator in chosen:
            if ESTIMATORS[estimator.name].slow:
                raise InputError(
                    f"The {estimator_label(estimator.name)} is too slow to tune sizes for. Choose "
                    "another `estimator=`."
                )
            for name, y in zip(register.areas.variables, register.y, strict=True):
                check_suited(estimator, y, units=lists_units, what=f"'{name}'")
    return sorted(chosen, key=complexity)


def require_design_based(estimators: Sequence[Estimator]) -> None:
    if models := [entry_of(own).label for own in estimators if not entry_of(own).design_based]:
        raise InputError(
            f"`design_based=` rules out the {' and the '.join(models)}. Leave it out, or name "
            "another `estimator=`.",
            parameter="estimator",
        )


def _suits(
    name: str, register: Register, lists_units: bool, real: bool, beyond_simple: bool
) -> bool:
    tried = {
        Candidacy.NEVER: False,
        Candidacy.ALWAYS: True,
        Candidacy.WITH_COVARIATES: bool(register.covariates),
        Candidacy.WITH_CLUSTERS: register.clusters is not None,
        Candidacy.WITH_REAL_UNITS: real,
        Candidacy.BEYOND_SIMPLE: beyond_simple,
    }
    if not tried[ESTIMATORS[name].candidacy]:
        return False
    return not any(unsuited(name, y, units=lists_units) for y in register.y)


def complexity(estimator: Estimator) -> tuple[int, bool]:
    """Sorts estimators from the easiest to explain to the hardest."""
    return ESTIMATORS[estimator.name].complexity, estimator.benchmark is not None


def design_based_for(covariates: Sequence[str]) -> Estimator:
    """The textbook estimator that rests on no model, and uses the covariates if there are any."""
    return Estimator("greg" if covariates else "ht")
