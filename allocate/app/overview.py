"""Where a tab's work stands: what each step holds, what is out of date, and what is awaited."""

from collections.abc import Iterable, Sequence
from typing import Any

from allocate.app.entries import Basis, Entries
from allocate.app.form.goal import usual_method
from allocate.app.scenarios import ChosenPlan
from allocate.app.sources import EstimateSources, Source, list_to_draw_from
from allocate.app.uploads import FileCard
from allocate.app.workspace import Workspace
from allocate.data.labels import counted
from allocate.report.cells import listed

_ROWS = {
    "regions": "region",
    "villages": "village",
    "register": "unit",
    "business": "unit",
    "survey": "respondent",
}
_LIMITS = {
    "margin_area": "a margin of at most {} in each area",
    "margin_total": "a margin of at most {} for the population",
    "cv_area": "a relative error of at most {} in each area",
    "cv_mean": "a relative error of at most {} in the average area",
    "cv_total": "a relative error of at most {} for the population",
    "change_area": "the power to detect a change of {} in each area",
    "change_total": "the power to detect a change of {} in the population",
    "difference": "the power to detect a difference of {} between two areas",
}
_MOST_NAMED = 4


def overview(space: Workspace, entries: Entries) -> dict[str, Any]:
    """It is asked for at every keystroke, while the worker may be busy, so it computes nothing."""
    now = space.basis_of_estimates(entries)
    chosen = space.shown(entries)
    to_draw_from = _card(list_to_draw_from(chosen, now))
    sample = _sample(space, entries, chosen, to_draw_from)
    sources = EstimateSources.of(space, entries)
    plan = _plan(space, entries, chosen)
    design = plan if sources.drawn is None else sample
    responses = [now.files.get(f"estimate_{role}") for role in ("responses", "sample")]
    drawn = space.drawn.columns if space.drawn and sources.joins_the_drawn else []

    def pooled(*roles: str) -> list[dict[str, Any]]:
        return _once(c for role in roles for c in space.columns_of(now.files.get(role)))

    return {
        "steps": {
            "data": _data(space, now),
            "goal": _goal(now),
            "plan": plan,
            "sample": sample,
            "estimates": _estimates(space, now, sources, design_is_stale=bool(design.get("stale"))),
        },
        "columns": {
            "data": pooled("data"),
            "clusters": pooled("data", "psu_list", "frame"),
            "tables": pooled("data", "frame", "side_table"),
            "list": space.columns_of(to_draw_from),
            "responses": _once(
                [*(c for card in responses for c in space.columns_of(card)), *drawn]
            ),
            "population": space.columns_of(_card(sources.population)),
        },
        "scenarios": _scenarios(space, chosen),
        "awaited": [f"{card.name} ({label})" for card, label in space.awaited().items()],
        "twins": _twins(space, now),
        "unsaved": space.is_unsaved(entries),
        "example": bool(
            space.drawn and space.is_synthetic(space.drawn.chosen.basis.files.get("frame"))
        ),
    }


def _card(source: Source | None) -> FileCard | None:
    return None if source is None else source.card


def _once(columns: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    first: dict[str, dict[str, Any]] = {}
    for column in columns:
        first.setdefault(column["name"], column)
    return list(first.values())


def _in_words(parts: Sequence[str]) -> str:
    if len(parts) > _MOST_NAMED:
        parts = [*parts[: _MOST_NAMED - 1], f"{len(parts) - _MOST_NAMED + 1} more"]
    return listed(parts)


def _out_of_date(then: Basis, now: Basis, since: str) -> str:
    if not (changes := then.changes_to(now)):
        return ""
    have = "has" if len(changes) == 1 else "have"
    return f"Out of date: {_in_words(changes)} {have} changed {since}."


def _data(space: Workspace, now: Basis) -> dict[str, Any]:
    card = now.files.get("data")
    reading = space.reading("data")
    if card is None or reading is None or "rows" not in reading.told:
        return {"short": card.name if card else ""}
    start = now.first("start", "register")
    answer = f"{card.name} lists {counted(reading.told['rows'], _ROWS[start])}"
    area = now.values.get("area", [])
    distinct = [column["distinct"] for column in reading.columns if [column["name"]] == area]
    if distinct and start != "regions":
        answer += f" in {counted(distinct[0], 'area')}"
    return {"short": card.name, "answer": f"{answer}."}


def _goal(now: Basis) -> dict[str, Any]:
    goal = now.first("goal", "n")
    limits = [text.format(now.first(name)) for name, text in _LIMITS.items() if name in now.values]
    limits += [f"the limits of {card.name}" for role, card in now.files.items() if role == "limits"]
    with_limits = f", with {_in_words(limits)}" if limits else ""
    usual = usual_method(now.first("start"), goal).label
    if goal == "precision" and limits:
        answer = f"Find the smallest sample with {_in_words(limits)}."
        return {"short": "a precision", "answer": answer, "usual": usual}
    if goal == "n" and "n" in now.values:
        short = f"{now.first('n')} units"
        return {"short": short, "answer": f"Share out {short}{with_limits}.", "usual": usual}
    if goal == "budget" and "budget" in now.values:
        short = f"a budget of {now.first('budget')}"
        return {"short": short, "answer": f"Make the best of {short}{with_limits}.", "usual": usual}
    return {
        "answer": "Give a sample size, a budget or the precision that you need.",
        "usual": usual,
    }


def plan_out_of_date(space: Workspace, entries: Entries, chosen: ChosenPlan) -> str:
    if chosen.scenario.basis is None:
        return ""
    return _out_of_date(chosen.basis, space.basis_of_plan(entries), "since this plan was made")


def _plan(space: Workspace, entries: Entries, chosen: ChosenPlan | None) -> dict[str, Any]:
    if chosen is None:
        return {}
    scenario = chosen.scenario
    is_at_hand = scenario.basis is not None and all(map(space.has, chosen.basis.files.values()))
    return {
        "short": ", ".join(filter(None, [scenario.name, chosen.pick.short])),
        "stale": plan_out_of_date(space, entries, chosen),
        "explorable": is_at_hand and not scenario.is_complete,
    }


def _sample(
    space: Workspace, entries: Entries, chosen: ChosenPlan | None, to_draw_from: FileCard | None
) -> dict[str, Any]:
    if chosen is None:
        source = "There is no plan yet. Make one, or open a saved one."
    elif to_draw_from is None:
        source = "A sample is drawn from a list of all units, or of all villages. Choose one here."
    else:
        warning = " That plan is out of date." * bool(plan_out_of_date(space, entries, chosen))
        source = f"The sample is drawn from {to_draw_from.title} by {chosen.title}.{warning}"
    if (drawn := space.drawn) is None:
        return {"source": source}
    stale = _out_of_date(drawn.basis, space.basis_of_sample(entries), "since this sample was drawn")
    return {"short": "drawn", "source": source, "stale": stale}


def _estimates(
    space: Workspace, now: Basis, sources: EstimateSources, *, design_is_stale: bool
) -> dict[str, Any]:
    said = ["The responses are joined to the sample that was drawn here."] * sources.joins_the_drawn
    if sources.chosen is not None:
        said.append(f"The design is that of {sources.chosen.title}.")
    if sources.chosen is not None and design_is_stale:
        step = "Plan" if sources.drawn is None else "Sample"
        said.append(f"That is the plan of the step {step}, which is out of date.")
    if sources.population is None:
        said.append("Without a population's file, the figures come from the weights alone.")
    else:
        said.append(f"The population is that of {sources.population.card.title}.")
    if sources.codes:
        said.append(f"As in that file, {_in_words(sources.codes)} in the responses means no value.")
    found = {"source": " ".join(said) if "estimate_responses" in now.files else ""}
    if (estimates := space.estimates) is None:
        return found
    stale = _out_of_date(estimates.basis, now, "since these estimates were made")
    return found | {"short": "made", "stale": stale}


def _scenarios(space: Workspace, chosen: ChosenPlan | None) -> list[dict[str, Any]]:
    return [
        {
            "key": scenario.key,
            "name": scenario.name,
            "units": f"{scenario.plan.n:,}",
            "apart": chosen is not None and not scenario.is_of_the_same_survey(chosen.scenario),
        }
        for scenario in space.scenarios.values()
    ]


def _twins(space: Workspace, now: Basis) -> str:
    """Covariates that seem to measure a study variable would promise too small an error."""
    if (reading := space.reading("data")) is None:
        return ""
    for y in now.values.get("y", ()):
        if twins := [x for x in reading.twins.get(y, ()) if x in now.values.get("x", ())]:
            return (
                f"'{twins[0]}' looks like '{y}' at another time or on another scale. Untick it, "
                "unless it will be known of every unit before the survey."
            )
    return ""
