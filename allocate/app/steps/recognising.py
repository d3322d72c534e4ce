"""Knowing again, by what they give, the files that a saved plan only names."""

from dataclasses import replace

import pandas as pd

from allocate.api.inputs.planning import Inputs
from allocate.api.requests import REQUESTS
from allocate.api.requests.parsing import assemble
from allocate.api.requests.planning import PlanRequest, RecommendRequest
from allocate.app.entries import Basis, Entries
from allocate.app.form.calls import DIALECT
from allocate.app.steps.planning import call_to_make
from allocate.app.workspace import Workspace
from allocate.data.areas import fingerprint
from allocate.data.labels import label_key
from allocate.errors import AllocateError, quietly
from allocate.planning.merge import areas_of
from allocate.planning.plan import Plan

READING_FIELDS = (*DIALECT, "cv_unit")
"""The fields that say how the files are read, which a plan does not record."""


def recognise(space: Workspace, entries: Entries) -> None:
    """Give each opened plan those of the tab's files that are its own, as they are read now."""
    reading = {name: texts for name, texts in entries.counted.items() if name in READING_FIELDS}
    for scenario in space.scenarios.values():
        if (basis := scenario.basis) is None:
            continue
        offered = {
            role: card
            for role, card in space.files.items()
            if role in basis.files and basis.files[role].sha256 is None and space.has(card)
        }
        if not offered:
            continue
        values = {**basis.values, **reading}
        tried = replace(basis, values=values, files={**basis.files, **offered})
        own = _own_roles(space, scenario.plan, tried)
        if found := {role: card for role, card in offered.items() if role in own}:
            space.keep(replace(scenario, basis=replace(tried, files={**basis.files, **found})))


def _own_roles(space: Workspace, plan: Plan, basis: Basis) -> set[str]:
    """The data are known by their fingerprint, and a frame by the sizes of its areas."""
    if plan.fingerprint is None:
        reading = space.reading("data")
        units = plan.to_frame()["population"].sum()
        return set(basis.files) if reading and reading.told.get("rows") == units else set()
    at_hand = {role: card for role, card in basis.files.items() if space.has(card)}
    try:
        with quietly():
            call = call_to_make(space, replace(basis, files=at_hand))
            request: PlanRequest | RecommendRequest = assemble(REQUESTS[call.command], call.options)
            inputs = Inputs(request, frame_file=request.frame)
            if fingerprint(areas_of(inputs.data)) != plan.fingerprint:
                return set()
            frame = None if inputs.frame is None else areas_of(inputs.frame)
    except AllocateError:
        return set()
    planned = _by_label(plan.to_frame()["population"])
    if frame is not None and _by_label(pd.Series(frame.population, frame.labels)) == planned:
        return {"data", "psu_list", "frame"}
    return {"data", "psu_list"}


def _by_label(population: pd.Series) -> dict[str, int]:
    return {label_key(label): size for label, size in population.items() if size}
