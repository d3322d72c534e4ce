"""The estimators that the variable and the frame allow, from the simplest up."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from allocate.data.register import Register
from allocate.errors import InputError
from allocate.estimators.catalog import ESTIMATORS, Candidacy
from allocate.estimators.estimator import Estimator, as_estimator
from allocate.estimators.suitability import check_suited, unsuited

Wanted: TypeAlias = Estimator | str | Sequence[Estimator | str] | None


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
) -> list[Estimator]:
    """Those asked for, or else all that suit. `real` unless the register is a `stand_in`."""
    if wanted is None:
        names = [name for name in ESTIMATORS if _suits(name, register, lists_units, real)]
        chosen = [Estimator(name) for name in names]
        if register.clusters is not None:
            # These ignore the weights, so clusters drawn by size can bias their population total.
            unweighted = [name for name, entry in ESTIMATORS.items() if entry.benchmarked_candidate]
            chosen += [Estimator(name, benchmark="direct") for name in unweighted]
    else:
        chosen = named_estimators(wanted)
        for estimator in chosen:
            if ESTIMATORS[estimator.name].slow:
                raise InputError(
                    f"'{estimator.name}' is too slow to tune sizes for. Choose another "
                    "`estimator=`."
                )
            for name, y in zip(register.areas.variables, register.y, strict=True):
                check_suited(estimator, y, units=lists_units, what=f"'{name}'")
    return sorted(chosen, key=complexity)


def _suits(name: str, register: Register, lists_units: bool, real: bool) -> bool:
    tried = {
        Candidacy.NEVER: False,
        Candidacy.ALWAYS: True,
        Candidacy.WITH_COVARIATES: bool(register.covariates),
        Candidacy.WITH_CLUSTERS: register.clusters is not None,
        Candidacy.WITH_REAL_UNITS: real,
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
