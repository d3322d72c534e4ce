"""The estimators that the variable and the frame allow, from the simplest up."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from allocate.data.register import Register
from allocate.errors import InputError
from allocate.estimators.catalog import ESTIMATORS, Need
from allocate.estimators.estimator import Estimator, as_estimator
from allocate.estimators.suitability import check_suited, unsuited

Wanted: TypeAlias = Estimator | str | Sequence[Estimator | str] | None

BY_SIMPLICITY = (
    "ht",
    "hajek",
    "greg",
    "eblup",
    "fay-herriot",
    "eblup-scaled",
    "logistic",
    "eblup-log",
    "carryover",
)
"""The estimators that are considered, from the easiest to explain to the hardest."""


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
        names = [name for name in BY_SIMPLICITY if _suits(name, register, lists_units, real)]
        chosen = [Estimator(name) for name in names]
        if register.clusters is not None:
            # These ignore the weights, so clusters drawn by size can bias their population total.
            chosen += [Estimator(name, benchmark="direct") for name in ("eblup", "carryover")]
    else:
        chosen = named_estimators(wanted)
        for estimator in chosen:
            if Need.COORDINATES in ESTIMATORS[estimator.name].needs:
                raise InputError(
                    f"'{estimator.name}' is too slow to tune sizes for. Choose another "
                    "`estimator=`."
                )
            for name, y in zip(register.areas.variables, register.y, strict=True):
                check_suited(estimator, y, units=lists_units, what=f"'{name}'")
    return sorted(chosen, key=complexity)


def _suits(name: str, register: Register, lists_units: bool, real: bool) -> bool:
    if name not in ESTIMATORS or any(unsuited(name, y, units=lists_units) for y in register.y):
        return False
    if name == "hajek":  # in one stage it is the same as 'ht'
        return register.clusters is not None
    if name == "greg":
        return bool(register.covariates)
    # The shape of synthetic values is no evidence for a model of that shape.
    return real or name in ("ht", "eblup", "fay-herriot", "carryover")


def complexity(estimator: Estimator) -> tuple[int, bool]:
    name = estimator.name
    if name not in BY_SIMPLICITY:
        name = "greg" if ESTIMATORS[name].design_based else "eblup"
    return BY_SIMPLICITY.index(name), estimator.benchmark is not None
