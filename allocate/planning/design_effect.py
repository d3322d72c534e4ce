"""Simulating a design effect, which says how precise a sample is but not how it is drawn."""

from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats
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
    if not ((design_effect := factor_of(plan, "design_effect")) > 1).any():
        return plan.design
    rate = answering(factor_of(plan, "response_rate"), design_effect)
    return replace(plan.design, response_rate=pd.Series(rate, plan.sizes.index))


def factor_of(plan: Plan, name: str) -> Floats:
    table = plan.to_frame()
    return np.asarray(table[name].fillna(1) if name in table else np.ones(len(table)))
