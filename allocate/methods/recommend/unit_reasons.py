"""What a recommendation does with single units, in words: their selection and their own values."""

from collections.abc import Sequence

import numpy as np

from allocate.arrays import ratio
from allocate.data.labels import counted, name_some
from allocate.design.sampler import Sampler
from allocate.errors import warn
from allocate.estimators.estimator import entry_of
from allocate.methods.recommend.choice import Judged
from allocate.methods.recommend.evidence import Evidence, Strategy
from allocate.methods.recommend.search import Contest


def on_selection(contest: Contest, chosen: Judged, judged: Sequence[Judged]) -> list[str]:
    """What the selection gains over a simple random sample, or that no other gained clearly."""
    evidence = contest.loss.evidence
    own = chosen.strategy.candidate
    others = [
        other
        for other in judged
        if other.strategy.estimator == own.estimator
        and other.strategy.candidate.method.predicted != own.method.predicted
    ]
    if not others:
        return []
    if not own.method.predicted:
        return [
            "Each area gets a simple random sample. Selecting its units by what the earlier wave "
            "predicts was not clearly better."
        ]
    simple = min(evidence.objective(other.errors)[0] for other in others)
    gain = 1 - evidence.objective(chosen.errors)[0] / simple
    return [
        f"This way of selecting units has {gain:.0%} less error than a simple random sample.",
        "For a simple random sample with the same estimator, give `selection='simple'`.",
    ]


def on_weights(evidence: Evidence, strategy: Strategy) -> list[str]:
    """How unequal a draw by size is, on the proxy's units.

    A variable that is unrelated to the spread has, in an area, the design effect
    sum_k (1 / pi_k - 1) / (N (N / n - 1)) under Hajek's estimator.
    """
    if not strategy.candidate.method.by_spread:
        return []
    frame = Sampler(strategy.design, evidence.waves[0].population).first
    is_sampled = frame.probability > 0
    weight = ratio(np.ones(1), frame.probability, 1.0)
    equal = ratio(frame.population * 1.0, frame.sizes, 1.0)
    relative = (weight / equal[frame.stratum])[is_sampled]
    unequal_variance = np.bincount(frame.stratum, weight - 1)
    equal_variance = frame.population * (equal - 1)
    effects = ratio(unequal_variance, equal_variance, 1.0)
    certain = int(((frame.probability == 1) & (equal > 1)[frame.stratum]).sum())
    taken = f"About {counted(certain, 'unit')} will be taken for certain" if certain else ""
    if (whole := int((frame.sizes == frame.population).sum())) and certain:
        taken += f", beside {counted(whole, 'area')} taken whole"
    return [
        f"The weights will run from about {weight[is_sampled].min():,.3g} to {weight.max():,.0f}, "
        f"or from {relative.min():.2g} to {relative.max():.2g} times a simple random sample's. "
        f"{taken or 'No unit is large enough to be taken for certain'}. A "
        "variable that was not planned for, and is unrelated to the units' size, gets a standard "
        f"error {np.sqrt(effects).mean() - 1:.0%} larger than with equal weights in an average "
        f"area, and {np.sqrt(effects.max()) - 1:.0%} in the worst. Add it to `y=`, or cap "
        "the weights with `max_weight=`."
    ]


def on_own_values(evidence: Evidence, strategy: Strategy) -> list[str]:
    panel = evidence.learnt.panel
    if panel is None:
        return []
    if not strategy.candidate.learns:
        label = entry_of(strategy.estimator).label
        warn(f"The {label} uses no unit's earlier value, so `id=` has no effect.")
        return []
    origin = "a default; `earlier=` would measure it"
    if evidence.learnt_earlier is not None:
        origin = "as measured"
    return [
        f"Each unit's own earlier value counts, and {panel.linked:.0%} of the units to be sampled "
        f"are taken to have one, by their '{panel.identifier}'. The errors to expect assume a "
        f"correlation of {panel.persistence:.2f} between a unit's residuals in the two waves "
        f"({origin}). The plan holds no unit's data, so give the earlier wave as `proxy=` to "
        "`draw()` and `estimate()`."
    ]


def on_bends(strategy: Strategy) -> list[str]:
    learnt = strategy.estimator.learnt
    bent = [
        [fit.for_units.terms[term].name for term in bend.terms]
        for fit in (learnt.fits if learnt else ())
        for bend in fit.for_units.bends
    ]
    curves = list(dict.fromkeys(names[0] for names in bent if len(names) == 1))
    parts = [f"a curve in {name_some(curves)}"] if curves else []
    parts += dict.fromkeys(
        f"a surface over '{names[0]}' and '{names[1]}'" for names in bent if len(names) == 2
    )
    if not parts:
        return []
    return [f"Cross-validation on the earlier wave supports {', and '.join(parts)}."]
