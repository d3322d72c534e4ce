"""Earlier values for the units of a simulation, where no real wave before them is at hand.

A unit's value cannot be both the truth and its own earlier value, as the error would be 0. So the
register stays the truth, and each unit gets a made-up earlier residual. It comes from the same
distribution as the real ones, and its normal score has a stated correlation with theirs, the
persistence. Some units, at random, count as new and get none.
"""

from collections.abc import Iterable

import numpy as np

from allocate.arrays import Floats
from allocate.data.areas import fingerprint
from allocate.data.labels import label_key
from allocate.data.register import Register
from allocate.errors import InputError, warn
from allocate.models.carryover.learnt import Learnt, Link
from allocate.models.carryover.panel import linked_to, register_scores, residuals_of, with_residuals
from allocate.models.carryover.scores import Score

DEFAULT_PERSISTENCE = 0.8
_MOST_PERSISTENCE = 0.98
_PRIOR_UNITS = 10  # what the default counts for beside the units of two waves
_STREAM = 21


def with_made_up_values(
    register: Register, learnt: Learnt, seed: int, persistence: float | None = None
) -> Register:
    """With the columns that `learnt` needs, at its own persistence unless another is given."""
    from scipy.special import ndtr, ndtri

    if learnt.panel is None:
        return register
    kept = learnt.panel.persistence if persistence is None else persistence
    generator = np.random.default_rng([seed, _STREAM])
    count = register.y.shape[1]
    is_new = generator.random(count) >= learnt.panel.linked
    names = [label_key(name) for name in register.areas.variables]
    columns = {}
    for fit in learnt.fits:
        if len(learnt.fits) > 1 and label_key(fit.variable) not in names:
            columns[fit.residual_column] = np.zeros(count)
            continue
        row = names.index(label_key(fit.variable)) if label_key(fit.variable) in names else 0
        scores = register_scores(register, fit, learnt.areas)
        real = _standardised(register.y[row], scores)
        order = np.lexsort((generator.permutation(count), real))
        normal = np.empty(count)
        normal[order] = ndtri((np.arange(count) + 0.5) / count)
        normal = kept * normal + np.sqrt(1 - kept**2) * generator.standard_normal(count)
        made_up = real[order][(ndtr(normal) * count).astype(np.int64).clip(max=count - 1)]
        earlier = scores[Score.MEAN] + np.sqrt(scores[Score.VARIANCE]) * made_up
        link = fit.for_units.link
        if link is not Link.IDENTITY:
            earlier = earlier.clip(0, 1 if link is Link.LOGIT else None)
        columns[fit.residual_column] = residuals_of(np.where(is_new, np.nan, earlier), scores)
    return with_residuals(register, columns)


def with_own_values(
    register: Register, users: Iterable[object], proxy: Register | None, seed: int
) -> Register:
    """With the earlier values that estimators and predictors need: the `proxy`'s, or made up."""
    taught = dict.fromkeys(getattr(user, "learnt", None) for user in users)
    panels = [learnt for learnt in taught if learnt is not None and learnt.panel is not None]
    if not panels:
        return register
    learnt, *others = panels
    if any(
        other.fits[0] not in learnt.fits and learnt.fits[0] not in other.fits for other in others
    ):
        raise InputError(
            "Two of the plans link their units to different earlier waves or models. Simulate "
            "them one at a time."
        )
    learnt = max(panels, key=lambda own: len(own.fits))
    if proxy is not None and fingerprint(proxy.areas) != fingerprint(register.areas):
        return linked_to(register, proxy, learnt)
    assert learnt.panel is not None
    warn(
        "The plan uses each unit's own earlier value. Without an earlier wave as `proxy=`, those "
        f"are made up, with residuals that correlate {learnt.panel.persistence:.2f} with today's."
    )
    return with_made_up_values(register, learnt, seed)


def measure_persistence(linked: Register, learnt: Learnt, before: Learnt) -> float:
    """The correlation of the units' residuals in two waves, as a mean over the variables.

    `linked` taught `learnt`, and holds its units' residuals in the wave that taught `before`.
    """
    found = []
    for y, fit, earlier in zip(linked.y, learnt.fits, before.fits, strict=True):
        scores = register_scores(linked, fit, learnt.areas)
        residuals = linked.kept[earlier.residual_column]
        pairs = np.array([y, scores[Score.MEAN] + scores[Score.LOADING] * residuals])
        now, then = _standardised(pairs, scores)[:, residuals != 0]
        scale = now.std() * then.std()
        seen = np.mean((now - now.mean()) * then) / scale if scale > 0 else DEFAULT_PERSISTENCE
        found.append(np.average([seen, DEFAULT_PERSISTENCE], weights=[len(now), _PRIOR_UNITS]))
    return float(np.clip(np.mean(found), 0, _MOST_PERSISTENCE))


def _standardised(y: Floats, scores: Floats) -> Floats:
    return np.asarray((y - scores[Score.MEAN]) / np.sqrt(scores[Score.VARIANCE]))
