"""The least and the greatest size of each area, and the reason for each."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, Ints, Mask
from allocate.data.areas import Areas
from allocate.data.constraints import Constraints
from allocate.data.labels import name_some
from allocate.errors import InfeasibleError, InputError

_DEFAULT_MINIMUM = 2  # the fewest units that give a standard error


def column_of(areas: Areas, name: str, default: float) -> Floats:
    if name not in areas.columns:
        return np.full(len(areas.labels), default, dtype=np.float64)
    return np.asarray(areas.columns[name].to_numpy(dtype=np.float64, na_value=default))


def lower_bounds(areas: Areas, constraints: Constraints) -> dict[str, Floats]:
    """Each reason for a lower bound, with the size that it asks for."""
    size = areas.population
    cap = constraints.max_weight or np.inf
    stated = column_of(areas, "minimum", np.nan)
    default = np.minimum(column_of(areas, "maximum", np.inf), _DEFAULT_MINIMUM)
    return {
        "take-all": column_of(areas, "take_all", 0) * size,
        "minimum": np.minimum(np.where(np.isnan(stated), default, stated), size),
        "max weight": np.ceil(size / cap * (1 - 1e-13)),
        "already sampled": column_of(areas, "already_sampled", 0),
    }


def bounds_of(areas: Areas, constraints: Constraints) -> tuple[Ints, Ints]:
    upper = np.minimum(column_of(areas, "maximum", np.inf), areas.population)
    reasons = lower_bounds(areas, constraints)
    for reason, least in reasons.items():
        if (wrong := least > upper).any():
            first = int(wrong.argmax())
            limit = "population" if upper[first] == areas.population[first] else "maximum"
            raise InfeasibleError(
                f"In {name_some(areas.labels[wrong])}, '{reason}' asks for {least[first]:,.0f} "
                f"units but the {limit} is {upper[first]:,.0f}. Change one of them.",
                float(least[first]),
            )
    return np.max(list(reasons.values()), axis=0).astype(np.int64), upper.astype(np.int64)


def open_areas(areas: Areas) -> Areas:
    """Those that may be sampled. A maximum of 0 overrides the minimum and the cap on weights.

    An area that is to be taken whole, or has a sample already, stays for `bounds_of` to refuse.
    """
    claimed = column_of(areas, "take_all", 0) + column_of(areas, "already_sampled", 0)
    keep: Mask = (column_of(areas, "maximum", np.inf) > 0) | (claimed > 0)
    if keep.all():
        return areas
    if not keep.any():
        raise InputError("Every area has a maximum of 0. Raise `maximum=` for at least one.")
    return replace(
        areas,
        labels=areas.labels[keep],
        population=areas.population[keep],
        mean=areas.mean[:, keep],
        sd=areas.sd[:, keep],
        columns=areas.columns[keep],
        shown=(np.cumsum(keep) - 1)[areas.shown[keep[areas.shown]]],
    )
