"""Which estimators each plan of a simulation is judged with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from allocate.data.register import Register
from allocate.design.design import DesignLike
from allocate.errors import InputError, warn
from allocate.estimators.catalog import Need
from allocate.estimators.estimator import (
    Estimator,
    as_estimator,
    entry_of,
    label_of,
    ready,
)
from allocate.estimators.suitability import check_suited

DEFAULT_ESTIMATORS = ("ht", "greg", "eblup")

Chosen = dict[str, dict[str, Estimator]]
"""For each plan, its estimators under the names that the tables show."""


def estimators_by_plan(
    plans: Mapping[str, DesignLike],
    estimators: Sequence[Estimator | str] | None,
    proxy: Register | None,
) -> Chosen:
    carried = {name: _carried(plan) for name, plan in plans.items()}
    named = DEFAULT_ESTIMATORS if estimators is None else estimators
    listed = [as_estimator(e) for e in ([named] if isinstance(named, str | Estimator) else named)]
    if not listed:
        raise InputError("Name at least one estimator in `estimators=`.")
    # Without a proxy, a bare "carryover" takes what the plan, or else another plan, has learnt.
    # A plan that links its units takes only their earlier values from the proxy.
    known = [e.learnt for e in carried.values() if e and e.learnt and (proxy is None or _links(e))]
    chosen: Chosen = {}
    for name, own in carried.items():
        if estimators is None and own is not None:
            chosen[name] = {own.name: own}
            continue
        learnt = own.learnt if own and own.learnt and known else next(iter(known), None)
        chosen[name] = {}
        for estimator in dict.fromkeys(listed):
            if (label := label_of(estimator)) in chosen[name]:
                label = f"{label} {len(chosen[name]) + 1}"  # they differ in what they learnt
            bare = must_learn(estimator)
            chosen[name][label] = replace(estimator, learnt=learnt) if bare else estimator
    return chosen


def _carried(plan: DesignLike) -> Estimator | None:
    return own if isinstance(own := getattr(plan, "estimator", None), Estimator) else None


def _links(estimator: Estimator) -> bool:
    return estimator.learnt is not None and estimator.learnt.panel is not None


def must_learn(estimator: Estimator) -> bool:
    return Need.LEARNT in entry_of(estimator).needs and estimator.learnt is None


def prepared(
    chosen: Chosen, population: Register, row: int, proxy: Register | None, intervals: str | None
) -> Chosen:
    """The estimators, checked against the variable, and each having learnt once."""
    name = population.areas.variables[row]
    every = dict.fromkeys(estimator for own in chosen.values() for estimator in own.values())
    if proxy is not None and not any(must_learn(own) or _links(own) for own in every):
        warn("`proxy=` is not used: no estimator here has to learn from an earlier wave.")
    able = [estimator for estimator in every if intervals in entry_of(estimator).intervals]
    done = {}
    for estimator in every:
        made = ready(estimator, name, proxy)
        check_suited(made, population.y[row], what=f"'{name}' in {population.areas.source}")
        # A kind that only some have, such as "t", goes to those. The table says which.
        asked = intervals is not None and (estimator in able or not able)
        done[estimator] = replace(made, intervals=intervals) if asked else made
    return {plan: {label: done[e] for label, e in own.items()} for plan, own in chosen.items()}
