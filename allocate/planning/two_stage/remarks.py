"""What a two-stage plan says about itself."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, Mask
from allocate.data.labels import counted, label_text, name_some
from allocate.planning.catalog import Feature
from allocate.planning.limits import PrecisionLimits
from allocate.planning.two_stage.allocation import Allocation
from allocate.planning.two_stage.clustering_effect import effect_of_clusters

_MANY_AREAS = 0.1  # as a share of all
_WORTH_A_WARNING = 1.25  # an area's standard error over what larger takes would give
_GOOD_PART = 0.1  # of the clusters
_NAMED = 12  # areas in a note


def notes(allocation: Allocation) -> list[str]:
    return [
        *_on_the_selection(allocation),
        *_on_larger_takes(allocation),
        *_on_the_size(allocation),
        *_on_the_inputs(allocation),
        *_on_the_design_effect(allocation),
    ]


def _on_the_selection(allocation: Allocation) -> list[str]:
    problem = allocation.stages.problem
    given = problem.constraints
    by_size = given.psu_selection != "equal"
    certain = int(allocation.certain.sum())
    large, further = allocation.enlarged
    has_several = given.psu_selection == "multiple" and large.any()
    found = [
        f"{allocation.psus.sum():,} {'places (PSUs)' if has_several else 'clusters'} are drawn "
        "with "
        + ("probability proportional to size" if by_size else "equal probabilities")
        + (f", {certain:,} of them for certain." if certain else ".")
    ]
    if not large.any():
        return found
    where = name_some(problem.labels[large > 0], most=_NAMED)
    if has_several:
        found.append(
            f"A large place holds several clusters, each with the full take. That is so for "
            f"{counted(int(large.sum()), 'place')} in {where}. The whole plan has "
            f"{allocation.psus.sum() + further.sum():,} clusters."
        )
    else:
        found.append(f"In {where}, the take of a certain cluster grows with its size.")
    return found


def _on_larger_takes(allocation: Allocation) -> list[str]:
    stages = allocation.stages
    raised = np.flatnonzero((allocation.takes > stages.takes) & (allocation.psus == stages.counts))
    if not len(raised) or not stages.problem.method.finds_sizes:
        return []
    each = [
        f"'{label_text(stages.problem.labels[d])}' has {allocation.psus[d]:,} and takes "
        f"{allocation.takes[d]:,} in place of {stages.takes[d]:,.0f}"
        for d in raised[:_NAMED]
    ]
    more = f"; and {len(raised) - _NAMED:,} more" if len(raised) > _NAMED else ""
    return [
        "Where there are too few places, all are visited, with a larger take: "
        f"{'; '.join(each)}{more}."
    ]


def _on_the_size(allocation: Allocation) -> list[str]:
    problem = allocation.stages.problem
    units = allocation.units.sum()
    expected = allocation.expected_units.sum()
    found = []
    if units - expected >= 0.5:
        found.append(
            f"Some clusters are smaller than the take, so a draw has at most {units:,} units and "
            f"{expected:,.0f} on average. The sizes and costs are those of the largest draw, and "
            "the errors those of all draws."
        )
    if problem.n is not None and units < problem.n and not problem.size_found:
        found.append(f"Whole clusters use {units:,} of the {problem.n:,} units.")
    return found


def _on_the_inputs(allocation: Allocation) -> list[str]:
    problem = allocation.stages.problem
    inputs = allocation.stages.inputs
    labels = problem.labels
    found = []
    if (unknown := np.isnan(inputs.counts)).any():
        where = "" if unknown.all() else f" in {name_some(labels[unknown])}"
        found.append(
            f"The number of clusters is not known{where}, so it is taken to be as large as the "
            "take allows. Give `psu_count=` or a list of the clusters for exact figures."
        )
    if any(sizes is None for sizes, lacks in zip(inputs.sizes, unknown, strict=True) if not lacks):
        found.append("The clusters of an area are taken to be of one size, as none is listed.")
    if (pooled := inputs.pooled & ~inputs.measured).any():
        figures = ", ".join(f"{icc:.2g}" for icc in inputs.icc[:, pooled.argmax()])
        where = "" if pooled.all() else f" for {name_some(labels[pooled])}"
        found.append(f"The intraclass correlation{where} is the data's pooled one: {figures}.")
    if "psu_cost" in problem.areas.columns and not problem.has(Feature.COST):
        found.append("No unit cost is given, so psu_cost counts in units: each costs 1.")
    return found


def _on_the_design_effect(allocation: Allocation) -> list[str]:
    """What each variable's correlation implies for its design effect, or the reverse."""
    stages = allocation.stages
    problem = stages.problem
    icc = stages.inputs.icc
    # A take that had to be raised is not the one that a design effect was given for.
    takes = problem.column("take", np.nan)
    takes = np.where(np.isnan(takes), allocation.takes, takes)
    effects = effect_of_clusters(problem, icc, takes)
    implied = problem.implied_icc
    names = problem.areas.variables
    each = []
    for row, name in enumerate(names):
        if not (known := ~np.isnan(icc[row]) & ~stages.inputs.measured).any():
            continue
        correlation = f"a correlation within clusters (ICC) of {_span(icc[row, known], '.2g')}"
        if implied is not None and implied[row].any():
            given = effects[row, known] * problem.design_effects[row, known]
            words = f"a design effect of {_span(given, '.3g')} implies {correlation}"
        else:
            words = f"{correlation} implies a design effect of {_span(effects[row, known], '.3g')}"
        each.append(words + f" for {name}" * (len(names) > 1))
    found = []
    if each:
        allowing = ", less those who do not answer" * bool((problem.rate < 1).any())
        is_dense = (allocation.psus > _GOOD_PART * stages.inputs.counts).any()
        lower = " The effect is less where a good part of an area's places is visited." * bool(
            is_dense
        )
        found.append(f"At a take of {_span(takes, ',.0f')}{allowing}, {'; '.join(each)}.{lower}")
    on_top = problem.design_effects != 1
    if (on_top if implied is None else on_top & ~implied).any():
        found.append("The design effect multiplies the variance on top of that of the clusters.")
    return found


def _span(values: Floats, form: str) -> str:
    low = format(values.min(), form)
    high = format(values.max(), form)
    return low if low == high else f"{low} to {high}"


def warnings(allocation: Allocation, variance: Floats) -> list[str]:
    problem = allocation.stages.problem
    labels = problem.labels
    found = _on_limits_set_aside(allocation, variance)
    if not {"psu_cost", "take"} & set(problem.areas.columns) and problem.method.finds_sizes:
        found.append(
            "A cluster costs nothing here, so the plan has many clusters with few units in each. "
            "Give `psu_cost=` or `take=`."
        )
    if (lonely := allocation.psus - allocation.certain == 1).any():
        found.append(
            f"Only one cluster is drawn at random in {name_some(labels[lonely])}, so the survey "
            "cannot estimate the variance there."
        )
    whole = (allocation.units == problem.population) & (problem.lower < problem.population)
    fewest = (allocation.units <= 4) & ~whole
    if min(whole.mean(), fewest.mean()) >= _MANY_AREAS:
        found.append(
            f"The plan takes {whole.sum():,} of the areas whole, and at most 4 units from "
            f"{fewest.sum():,} others, whose estimates then rest on a model. For a more even "
            "sample, give `take=` or `minimum=`, or use `method='nlp'`."
        )
    if (lopsided := _lopsided(allocation, variance)).any():
        found.append(
            f"In {name_some(labels[lopsided])}, a cluster is so large that its take stands for "
            "much of the area, which makes the estimate poor for its cost. To take more units "
            "from it, give `psu_selection='multiple'` or `self_weighting=True`."
        )
    return found


def _on_limits_set_aside(allocation: Allocation, variance: Floats) -> list[str]:
    problem = allocation.stages.problem
    if (whole := problem.beyond_limits) is None:
        return []
    stated = PrecisionLimits.of(replace(problem, beyond_limits=None))
    each = [
        f"{d.name} has a {d.measure.value} of {d.in_words(problem, se)[1]} "
        f"(limit {d.in_words(problem, d.se)[1]})"
        for d, se in stated.missed(variance)
        if d.is_area and whole[d.members].all()
    ]
    more = f"; and {len(each) - _NAMED:,} more" if len(each) > _NAMED else ""
    return [
        "Where nonresponse puts a limit out of reach, every unit is taken and the limit is missed: "
        f"{'; '.join(each[:_NAMED])}{more}. Only a higher response rate would meet it."
    ]


def _lopsided(allocation: Allocation, variance: Floats) -> Mask:
    """The areas where takes in proportion to size would be far better, even per unit."""
    stages = allocation.stages
    units = allocation.units
    found = np.zeros(len(units), dtype=bool)
    for d in np.flatnonzero((allocation.certain > 0) & ~np.isnan(stages.inputs.counts)):
        clusters = stages.clusters[d]
        psus = allocation.psus[[d]]
        take = allocation.takes[[d]]
        many = clusters.size[0] * psus[0] > 5 * stages.problem.population[d]
        if many and clusters.by_size and not clusters.enlarges:
            other = replace(clusters, enlarges=True).designs(psus, take)
            better = other.variance(stages.components[d], stages.problem.rate[d])[:, 0, 0]
            worth = better * other.units().item() * _WORTH_A_WARNING**2
            found[d] = (variance[:, d] * units[d] > worth).any()
    return found
