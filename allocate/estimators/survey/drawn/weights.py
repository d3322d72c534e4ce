"""A real sample's weights: reading them, and checking them against the frame."""

from typing import Literal

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.columns import (
    complete_numbers,
    find_column,
    numbers,
    refuse_rows,
    require_column,
    source_of,
)
from allocate.data.labels import label_text
from allocate.design.samples import Reserve
from allocate.errors import InputError, warn
from allocate.results import number

ROUNDING = 0.005
"""By how much sums of rounded weights may miss the frame's sizes."""

FEW_DIGITS = 2e-3
"""How far off a probability or a weight may be that was written with few digits."""


def given_weights(
    sample: pd.DataFrame, name: str | Literal[False] | None, answered: Mask
) -> Floats | None:
    """The weights in the file, if it has any. A nonrespondent's may be empty, and is then 0."""
    source = source_of(sample, "the sample")
    if name:
        header: str | None = require_column(sample.columns, name, source, "weight")
    else:
        header = None if name is False else find_column(sample.columns, "weight", source)
    if header is None:
        chance = probabilities(sample, "inclusion_probability")
        return None if chance is None else 1 / chance
    weight = numbers(sample, header)
    remedy = "Correct it, or name the weights with `weight=`."
    refuse_rows(sample, header, np.isnan(weight) & answered, "is missing", remedy)
    refuse_rows(sample, header, weight < 0, "is negative", remedy)
    if not (weight > 0)[answered].any():
        raise InputError(f"{source}: '{header}' is 0 for every respondent. {remedy}")
    return np.nan_to_num(weight)


def probabilities(sample: pd.DataFrame, name: str) -> Floats | None:
    if (header := find_column(sample.columns, name, source_of(sample, "the sample"))) is None:
        return None
    chance = complete_numbers(sample, header)
    wrong = (chance <= 0) | (chance > 1)
    refuse_rows(sample, header, wrong, "is not a probability above 0", "Correct it.")
    return chance


def reserve_order(sample: pd.DataFrame) -> Floats:
    """Each row's place in the reserve, and 0 for the main sample."""
    header = find_column(sample.columns, "reserve_order", source_of(sample, "the sample"))
    return np.zeros(len(sample)) if header is None else np.nan_to_num(numbers(sample, header))


def reserve_of(sample: pd.DataFrame, weight: Floats, answered: Mask) -> Reserve | None:
    """The reserve, if any of it has answered."""
    order = reserve_order(sample)
    if not (order * answered * (weight == 0)).any():
        return None
    if (probability := probabilities(sample, "inclusion_probability")) is None:
        raise InputError(
            f"{source_of(sample, 'the sample')} has answers from the reserve, whose weights come "
            "from the column 'inclusion_probability'. Keep that column as `draw()` wrote it."
        )
    return Reserve(order[None], probability[None])


def are_absolute(sample: pd.DataFrame, weight: Floats) -> bool:
    """Whether a column of probabilities shows that the weights are those of the draw."""
    header = find_column(sample.columns, "inclusion_probability", source_of(sample, "the sample"))
    if header is None:
        return False
    product = weight * numbers(sample, header)
    if reserve_order(sample).any():  # its release has lowered the others' weights
        return bool((product < 1.001).all())
    return np.allclose(product, 1, rtol=1e-3)


def are_constant(weight: Floats, groups: Ints, tolerance: float = 1e-6) -> bool:
    mean = ratio(np.bincount(groups, weight), np.bincount(groups))
    return bool(np.allclose(weight, mean[groups], rtol=tolerance, atol=0))


def matched_to_strata(
    weight: Floats, strata: Ints, sizes: Ints, labels: pd.Index, sources: tuple[str, str]
) -> Floats:
    """Weights that must add up to each stratum's size, rescaled if they do not."""
    sums = np.bincount(strata, weight, len(sizes))
    factor = ratio(sizes * 1.0, sums, 1.0)
    off = np.abs(np.log(factor)) > ROUNDING
    if not off.any():
        return weight
    worst = int(np.abs(np.log(factor)).argmax())
    whole = f" In all they add up to {number(sums.sum())} of {sizes[sums > 0].sum():,}."
    warn(
        f"The weights in {sources[0]} add up to {number(sums[worst])} in "
        f"'{label_text(labels[worst])}', where {sources[1]} has {sizes[worst]:,} units"
        + (f", and differ in {off.sum() - 1:,} more.{whole}" if off.sum() > 1 else ".")
        + " They are rescaled to the frame's sizes. That is right for relative weights, or if "
        "nonrespondents were left out; otherwise check the frame."
    )
    return np.asarray(weight * factor[strata])


def matched_to_total(
    weight: Floats, draws: Ints, strata: Ints, size: int, absolute: bool, sources: tuple[str, str]
) -> Floats:
    """Weights whose sum only estimates the population, rescaled if they are on another scale.

    `draws` gives each row's first-stage unit. `absolute` weights are known to be 1 over a
    probability, and a gap is then only reported.
    """
    total = weight.sum()
    sums = np.bincount(draws, weight)
    stratum = np.zeros(len(sums), dtype=np.int64)
    stratum[draws] = strata
    count = np.bincount(stratum)[stratum]
    centre = np.where(count > 1, np.bincount(stratum, sums)[stratum] / count, sums.mean())
    error = np.sqrt(np.square(sums - centre) @ ratio(count * 1.0, count - 1, 1.0))
    fixed = error <= 1e-6 * total  # the design leaves the sum no room to vary
    if absolute and not fixed:
        # Weights are skewed: a sample that missed the large ones also understates their spread.
        error = max(error, np.sqrt(sums @ sums) / 2) * np.clip(size / total, 1, 2)
    relative = weight.mean() < 1.01 and not absolute
    if abs(total - size) <= ROUNDING * size + (0 if relative else 4 * error):
        return weight
    found = (
        f"The weights in {sources[0]} add up to {number(total)}, but {sources[1]} has {size:,} "
        "units."
    )
    if fixed or relative or (not absolute and not 1 / 3 < total / size < 3):
        warn(f"{found} They are taken as relative weights, and rescaled to that size.")
        return np.asarray(weight * (size / total))
    warn(
        f"{found} They are used as they are. Check the frame, and whether nonrespondents were left "
        "out. `estimator='hajek'` does not depend on their sum."
    )
    return weight
