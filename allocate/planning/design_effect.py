"""Simulating a design effect, which says how precise a sample is but not how it is drawn."""

from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, ratio
from allocate.design.design import Design
from allocate.planning.plan import Plan


def answering(rate: Floats, design_effect: Floats) -> Floats:
    """The share of invitations that count. A design effect makes a sample worth a smaller one."""
    return np.asarray(rate / np.maximum(design_effect, 1))


def design_effect_note(design_effect: Floats) -> list[str]:
    """How a simulation of simple random samples deals with these design effects."""
    notes = []
    if (design_effect > 1).any():
        notes.append(
            "The forecast allows for the design effect by counting that many times fewer units."
        )
    if (design_effect < 1).any():
        notes.append(
            "The forecast leaves out design effects below 1, so it errs on the safe side there."
        )
    return notes


def simulated_design(plan: Plan) -> Design:
    design = plan.design
    if not ((design_effect := factor_of(plan, "design_effect")) > 1).any():
        return design
    population = pd.Series(factor_of(plan, "population", default=2.0**53), plan.sizes.index)
    return with_design_effect(design, factor_of(plan, "response_rate"), design_effect, population)


def with_design_effect(
    design: Design, rate: Floats, design_effect: Floats, population: pd.Series
) -> Design:
    """The design in which only r_d / deff_d of the units count. Arrays follow its sizes.

    A reserve makes up for nonresponse, but not for a design effect. It is therefore replaced by
    the response that it is expected to bring.
    """
    labels = population.index
    if design.reserve is not None and (design_effect > 1).any():
        invited = np.nan_to_num(np.asarray(design.stages[-1].sizes, dtype=float)).astype(np.int64)
        reserves = design.reserves(population.to_numpy(np.int64), invited)
        rate = np.minimum(rate * (1 + ratio(reserves, invited)), 1)
        design = replace(design, reserve=None)
    return replace(design, response_rate=pd.Series(answering(rate, design_effect), labels))


def factor_of(plan: Plan, name: str, default: float = 1.0) -> Floats:
    table = plan.to_frame()
    return np.asarray(
        table[name].fillna(default) if name in table else np.full(len(table), default)
    )
