"""How a design selects its clusters and units, in sentences for a survey's documentation."""

from collections.abc import Mapping

import pandas as pd

from allocate.data.labels import counted, name_some
from allocate.design.design import Design, reserve_amount
from allocate.design.selection import KNOWN_AS

_CERTAINTY = "whose probability would reach 1 is taken with certainty"


def selection_sentences(
    design: Design, size_column: str | None = None, *, lists_clusters: bool | None = None
) -> list[str]:
    """`size_column` has the clusters' sizes. With `lists_clusters` the frame has no units."""
    if design.is_clustered:
        said = _of_two_stages(design, design.size_measure or size_column, lists_clusters)
    else:
        said = _of_one_stage(design)
    return [*said, *_additions(design)]


def first_stage_unit(design: Design) -> str:
    """Where a large one holds several clusters, it needs a name of its own."""
    return "primary sampling unit" if design.psu_selection == "multiple" else "cluster"


def _where(design: Design) -> str:
    sizes = design.stages[0].sizes
    is_one = isinstance(sizes, Mapping | pd.Series) and len(sizes) == 1
    return "" if design.n is not None or is_one else " within each stratum"


def _order(design: Design) -> str:
    return " and then ".join(f"'{name}'" for name in design.sort)


def _of_one_stage(design: Design) -> list[str]:
    method = design.stages[0].selection
    by_size = design.size_measure is not None
    chances = "with equal probabilities"
    if by_size:
        chances = f"with probabilities in proportion to '{design.size_measure}'"
    known_as = KNOWN_AS.get(design.selection_name, f"the method '{design.selection_name}'")
    if method.predicted:
        how = f"{method.in_words} ({known_as})"
    elif design.sort:
        how = f"{chances}, systematically from a random start in the order of {_order(design)}"
    elif design.spread:
        how = f"{chances}, well spread over {name_some(design.spread)} ({known_as})"
    elif design.prn is not None:
        how = (
            f"{chances}, by the permanent random numbers of '{design.prn}' from the start "
            f"{design.prn_start or 0:g}" + " (Pareto sampling)" * by_size
        )
    else:
        how = f"{chances} and without replacement ({known_as})"
    said = [f"The sample has one stage. Units are drawn{_where(design)} {how}."]
    if by_size or method.by_spread:
        said.append(f"A unit {_CERTAINTY}.")
    return said


def _of_two_stages(design: Design, size: str | None, lists_clusters: bool | None) -> list[str]:
    name = f"{first_stage_unit(design)}s" + f" ('{design.psu}')" * (design.psu is not None)
    chances = "equal probabilities"
    if by_size := design.stages[0].by_size:
        measure = "their number of units" if size is None else f"'{size}'"
        chances = f"probabilities in proportion to {measure}"
    how = " (Sampford's method)" * (by_size and design.selection is None)
    if design.sort:
        how = f", systematically in the order of {_order(design)}"
    said = [
        f"The sample has two stages. First, {name} are drawn{_where(design)} without "
        f"replacement, with {chances}{how}."
    ]
    if design.psu_selection == "multiple":
        said.append(
            f"One {_CERTAINTY}, and holds a cluster for each sampling interval in its size."
        )
    elif design.self_weighting:
        said.append(f"One {_CERTAINTY}, and its take grows with its size.")
    elif by_size:
        said.append(f"One {_CERTAINTY}.")
    within = "with equal probabilities"
    if lists_clusters:
        within += ", systematically from a random start in a list that is made in the field"
    elif lists_clusters is not None and design.sort:
        within += ", systematically in the same order"
    elif lists_clusters is not None:
        within = "by simple random sampling"
    return [*said, f"Then units are drawn in each of them {within}."]


def _additions(design: Design) -> list[str]:
    said = []
    if design.reserve is not None:
        amount, is_share = reserve_amount(design.reserve)
        reserve = f"{100 * amount:g}% of the sample" if is_share else counted(int(amount), "unit")
        where = "cluster" if design.is_clustered else "stratum"
        said.append(
            f"A reserve of {reserve} is drawn in each {where}, as far as it has units left, to be "
            "released in a fixed order."
        )
    if design.top_up is not None:
        said.append(
            f"An area with fewer than {counted(design.top_up, 'unit')} is then topped up to that "
            "number at random, or taken whole if it is smaller."
        )
    return said
