"""Comparing a sample with the plan that it is said to follow."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.constraints import PerArea
from allocate.data.labels import label_text, locate
from allocate.design.design import Design
from allocate.errors import warn

_NAMED = 3
_UNLIKELY = 3.0  # binomial standard errors


def planned_draws(design: Design, labels: pd.Index) -> Floats:
    """Each stratum's units, or its clusters in two stages. It is NaN where the plan is silent."""
    planned = _by_label(design.sizes if design.psus is None else design.psus, labels)
    return np.asarray(planned + np.nan_to_num(_by_label(design.already_sampled, labels)))


def compare_with_plan(design: Design, labels: pd.Index, found: Ints, source: str) -> list[str]:
    """Warn of sizes that nonresponse does not explain. An ordinary shortfall gets a note.

    `found` counts each stratum's units, or its clusters if the design has two stages.
    """
    two_stages = design.psus is not None
    planned = planned_draws(design, labels)
    known = ~np.isnan(planned)
    labels = labels[known]
    found = found[known]
    planned = planned[known]
    if design.top_up is not None or (found == planned).all():
        return []
    what = "clusters" if two_stages else "units"
    rate = np.minimum(found, planned).sum() / max(planned.sum(), 1)
    expected = rate * planned
    far_short = expected - found > np.maximum(
        expected / 2, _UNLIKELY * np.sqrt(expected * (1 - rate))
    )
    odd = np.flatnonzero((found > planned) | far_short)
    if not len(odd):
        return [f"The sample has {found.sum():,} of the {planned.sum():,.0f} planned {what}."]
    odd = odd[np.argsort(-np.abs(found - planned)[odd], kind="stable")]
    named = [
        f"'{label_text(labels[d])}' ({found[d]:,} for {planned[d]:,.0f})" for d in odd[:_NAMED]
    ]
    more = f" and {len(odd) - _NAMED:,} more" if len(odd) > _NAMED else ""
    warn(
        f"{source} has more {what} than planned, or far fewer, in {', '.join(named)}{more}. The "
        "estimates use the sample as it is. Check that `plan=` is the one it was drawn with."
    )
    return []


def _by_label(given: PerArea | None, labels: pd.Index) -> Floats:
    """As `per_area`, but the plan may have areas that the frame lacks."""
    if not isinstance(given, Mapping | pd.Series):
        return np.full(len(labels), np.nan if given is None else float(given))
    values = np.array([*(value for _, value in given.items()), np.nan], dtype=np.float64)
    return values[locate(labels, given.keys())]
