"""Whether an estimator can take a variable and a frame, and which one can if not."""

from collections.abc import Iterable, Sequence

import numpy as np

from allocate.arrays import Floats
from allocate.data.labels import counted
from allocate.errors import InputError
from allocate.estimators.catalog import ESTIMATORS, Need, estimator_label
from allocate.estimators.estimator import Estimator, entry_of
from allocate.models.carryover.learnt import Link


def check_coordinates(estimators: Iterable[Estimator], coordinates: Sequence[str]) -> None:
    needed = any(Need.COORDINATES in entry_of(estimator).needs for estimator in estimators)
    if len(coordinates) != (2 if needed else 0):
        raise InputError("Kriging, and no other estimator, needs two columns in `coordinates=`.")


def check_suited(estimator: Estimator, y: Floats, *, units: bool = True, what: str = "y") -> None:
    """Refuse a variable or a frame that the estimator cannot take. `what` names the variable."""
    if entry_of(estimator).needs and (why := unsuited(estimator.name, y, units=units, what=what)):
        raise InputError(why, parameter="estimator")
    curved = estimator.learnt.fits[0].curved if estimator.learnt else None
    if curved is not None and curved.link is not Link.IDENTITY:
        need = Need.BINARY if curved.link is Link.LOGIT else Need.NONNEGATIVE
        if why := _unmet_need((need,), y, what):
            raise InputError(
                f"The {estimator_label(estimator.name)} learnt from a wave with {why}",
                parameter="estimator",
            )


def unsuited(name: str, y: Floats, *, units: bool = True, what: str = "y") -> str | None:
    """Why an estimator cannot take these values or this frame, with one that can; else None."""
    needs = ESTIMATORS[name].needs
    if Need.UNITS in needs and not units:
        return (
            f"The {estimator_label(name)} needs a frame with one row per unit, and this one lists "
            "areas. Give such a `frame=`, or use `estimator='eblup'`."
        )
    if why := _unmet_need(needs, y, what):
        return f"The {estimator_label(name)} needs {why}"
    if Need.BINARY in needs and np.nanmin(y) == np.nanmax(y):
        return (
            f"The {estimator_label(name)} needs both zeros and ones, but {what} is "
            f"{np.nanmax(y):g} throughout. Use `estimator='hajek'` with `intervals='wilson'`."
        )
    return None


def _unmet_need(needs: Sequence[Need], y: Floats, what: str) -> str | None:
    """The need that y does not meet, as the end of a sentence with its remedy; else None."""
    y = y[~np.isnan(y)]
    binary = bool(((y == 0) | (y == 1)).all())
    for need, wrong in (
        (Need.POSITIVE, y <= 0),
        (Need.NONNEGATIVE, y < 0),
        (Need.BINARY, (y != 0) & (y != 1)),
    ):
        if need in needs and wrong.any():
            other = "logistic" if binary else "eblup" if y.min() < 0 else "eblup-scaled"
            return (
                f"{need.value}, but {what} has {counted(int(wrong.sum()), 'other value')}, "
                f"such as {y[wrong][0]:g}. Use `estimator='{other}'`."
            )
    return None
