"""Scoring the units of a new wave with what an earlier one taught."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.labels import label_key, name_some
from allocate.errors import InputError
from allocate.models.carryover.learnt import Learnt, Link, Regression


class Score(IntEnum):
    """The rows of a table of scores."""

    MEAN = 0  # the earlier wave's prediction
    LOADING = 1  # how far it moves with the area's change
    AREA_PART = 2  # how much of it is owed to the area's earlier effect
    COVARIATE_PART = 3  # and how much to the covariates
    VARIANCE = 4  # of y around it
    OWN_PART = 5  # how far the unit lay from its prediction last time; only with a panel
    OWN_EXCESS = 6  # the same where it lay above, and otherwise 0


def score(regression: Regression, area: Ints, names: Sequence[str], x: Floats) -> Floats:
    """The scores (5, ...) of units in the regression's areas `area`, with covariates x (p, ...)."""
    link = regression.link
    effect = np.array(regression.effects)[area]
    part = np.zeros(np.broadcast_shapes(area.shape, x.shape[1:]))
    columns = list(zip(regression.terms, _columns(regression, names, x), strict=True))
    for term, values in columns:
        part += term.part(values)
    if regression.bends:
        standardised = [term.standardised(values) for term, values in columns]
        part += sum(bend.part(standardised) for bend in regression.bends)
    mean = link.mean(regression.intercept + part + effect)
    slope = link.slope(mean)
    variance = np.array(regression.dispersions)[area] * slope ** (2 * regression.power)
    # Under the identity link a rise in the general level stretches the areas' effects as well.
    covariate_part = part + effect if link is Link.IDENTITY else slope * part
    without_area = link.mean(regression.intercept + part)
    return np.array([mean, slope, mean - without_area, covariate_part, variance])


def unit_scores(
    learnt: Learnt, regression: Regression, area: Ints, names: Sequence[str], x: Floats
) -> Floats:
    """`score`, and with a panel each unit's own earlier residual r_k too, which is a row of x.

    With the persistence p, the prediction moves by p z_k r_k, and the variance around it keeps a
    share 1 - p^2. Under the log link the unit's other scores grow with its prediction. Its
    variance does so only with the weight p, since a unit that was small may not stay so.
    """
    scores = score(regression, area, names, x)
    if learnt.panel is None:
        return scores
    if (column := learnt.fits[0].residual_column) not in names:
        raise InputError(
            f"The plan uses each unit's own earlier value, by its '{learnt.panel.identifier}'. "
            "Give a frame that lists the units, and the earlier wave as `proxy=`."
        )
    residual = x[names.index(column)]
    persistence = learnt.panel.persistence
    own_part = scores[Score.LOADING] * residual
    if regression.link is Link.LOG:
        growth = 1 + persistence * residual
        scores[: Score.VARIANCE] *= growth
        scores[Score.VARIANCE] *= 1 + persistence * (growth ** (2 * regression.power) - 1)
    else:
        scores[Score.MEAN] += persistence * own_part
    scores[Score.VARIANCE] *= 1 - persistence**2 * (residual != 0)
    return np.concatenate([scores, own_part[None], own_part.clip(0)[None]])


def _columns(regression: Regression, names: Sequence[str], x: Floats) -> list[Floats]:
    """The columns that the terms ask for, by name.

    A category that the new wave does not name is either gone, or is its baseline.
    """
    rows = {label_key(name): row for name, row in zip(names, x, strict=True)}
    columns = []
    for term in regression.terms:
        covariate, is_category, level = label_key(term.name).partition("=")
        others = [name for name in rows if name.startswith(f"{covariate}=")]
        if (key := label_key(term.name)) in rows:
            columns.append(rows[key])
        elif is_category and others:
            columns.append(_unnamed_level(regression, covariate, level, others, rows))
        elif is_category:
            columns.append(np.full(x.shape[1:], term.centre))
        else:
            raise InputError(
                f"The estimator learnt from the covariate '{term.name}', but here the covariates "
                f"are {name_some(names) or 'none'}. Add it to `x=`."
            )
    return columns


def _unnamed_level(
    regression: Regression, covariate: str, level: str, named: list[str], rows: dict[str, Floats]
) -> Floats:
    """A baseline is the first category in order, so only an early one can have become it."""
    key = f"{covariate}={level}"
    first = min(named)
    learnt = [label_key(term.name) for term in regression.terms]
    early = [name for name in learnt if name.startswith(f"{covariate}=") and name < first]
    rest = 1 - np.sum([rows[name] for name in named], axis=0)
    return np.asarray(rest / (len(early) + 1) if key in early else 0 * rest)
