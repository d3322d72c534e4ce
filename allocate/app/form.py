"""The page's fields, and how their values become a call of a public function.

A field has the name of the option that it sets, so that an error finds its way back to it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from allocate.api.call import Call
from allocate.api.requests import REQUESTS
from allocate.api.requests.parsing import options_of
from allocate.app.uploads import Upload
from allocate.errors import AllocateError, InfeasibleError, InputError, Mention, reword
from allocate.planning.catalog import TABLE
from allocate.report.words import on_a_page

Values = Mapping[str, list[str]]
"""What the planner entered, by field. An empty field is left out."""

LABELS = {
    "data": "Data",
    "sheet": "Sheet",
    "encoding": "Code page",
    "decimal": "Decimal mark",
    "missing": "Codes for no value",
    "cv_unit": "CVs are written as",
    "totals_row": "Totals row",
    "area": "Area",
    "y": "Study variable",
    "x": "Covariates",
    "weight": "Survey weight",
    "psu": "Cluster",
    "size_measure": "Households in the cluster",
    "stratum": "Strata within the areas",
    "population_column": "Population",
    "mean_column": "Mean",
    "sd_column": "Standard deviation",
    "proportion_column": "Proportion",
    "proportion": "Proportion expected everywhere",
    "frame": "Frame",
    "earlier": "Earlier data",
    "side_table": "Limits by area",
    "map": "Map",
    "n": "Sample size",
    "budget": "Budget",
    "cost": "Cost of a unit",
    "margin_area": "Margin in each area",
    "margin_total": "Margin for the population",
    "confidence": "Confidence",
    "method": "Method",
    "area_measure": "Trade the population against",
    "size_column": "Size measure",
    "strata": "Number of strata",
    "psu_cost": "Cost of a cluster",
    "take": "Units per cluster",
    "icc": "Correlation within a cluster",
    "reserve_psus": "Reserve clusters per area",
    "eligible_per_unit": "Eligible people per household",
    "minimum": "Fewest per area",
    "maximum": "Most per area",
    "response_rate": "Response rate",
    "design_effect": "Design effect",
    "estimator": "Estimator",
    "design_based": "Design-based figures only",
    "selection": "Selection of units",
    "seed": "Seed",
    "pins": "Pinned sizes",
    "plan": "Saved plan",
    "sample": "Responses",
    "answers": "Filled field list",
    "response_y": "Variable to estimate",
    "response_estimator": "Estimator to use",
    "intervals": "Intervals",
}
ROLES = ("data", "frame", "earlier", "side_table", "map", "plan", "sample", "answers")
"""The fields that take a file."""
_TYPED = LABELS.keys() - ROLES
_ALIASES = {"rng": "seed"}
_GOALS = ("n", "budget", "margin_area", "margin_total")
_NO_GOAL = {
    "n": ("n", "Give the number of units to sample."),
    "budget": ("budget", "Give the amount that the sample may cost."),
    "margin": ("margin_area", "Give a margin for each area, for the population, or both."),
}
_COLUMNS = ("y", "x", "area", "weight", "psu", "population_column", "mean_column", "sd_column")


@dataclass(frozen=True)
class Wording:
    """Puts the library's messages in the page's words.

    `fields` names the field of each option that goes by another name in this part of the page.
    """

    fields: Mapping[str, str]

    def _field(self, parameter: str | None) -> str | None:
        name = {**_ALIASES, **self.fields}.get(parameter or "", parameter)
        return name if name in LABELS else None

    def __call__(self, mention: Mention) -> str:
        if mention.is_function and mention.name in TABLE and mention.name in REQUESTS:
            return f"the method “{mention.name}”"
        if mention.is_function or (field := self._field(mention.name)) is None:
            return on_a_page(mention)
        value = {"True": "yes", "False": "no"}.get(mention.value or "", mention.value)
        return f"“{LABELS[field]}{f': {value}' if value else ''}”"

    def explain(
        self, error: AllocateError, values: Values, files: Mapping[str, Upload]
    ) -> dict[str, Any]:
        """The message, and the fields that it may belong to, the likeliest first."""
        goal = _NO_GOAL.get(values.get("goal", [""])[0])
        if goal and error.parameter == "n" and not values.keys() & _GOALS:
            return {"message": goal[1], "fields": [goal[0]]}
        message = str(error)
        fields = [self._field(error.parameter)]
        if isinstance(error, InfeasibleError):
            goals = [name for name in _GOALS if name in values]
            fields = [*fields, *goals] if fields[0] in values else [*goals, *fields]
        named = [role for role, file in files.items() if file.name in message]
        fields += [role for role in named if role != "data"]
        fields += [n for n in _COLUMNS if any(f"'{v}'" in message for v in values.get(n, ()))]
        fields = [*filter(None, fields), *named]
        return {"message": reword(message, self), "fields": fields}


def call_of(command: str, values: Values, given: Mapping[str, Any]) -> Call:
    return Call(command, read_values(REQUESTS[command], values, given))


def read_values(kind: type, values: Values, given: Mapping[str, Any]) -> dict[str, Any]:
    """`values` are read as the command line reads its options. `given` are passed as they are."""
    options = {option.name: option for option in options_of(kind)}
    for name in {**values, **given}:
        # Only the page's own fields take text, so none is ever taken for a file's path.
        if name not in options or (name in values and name not in _TYPED):
            raise InputError(f"`{name}=` does not apply to this `method=`. Clear it.")
    found = {}
    for name, option in options.items():
        if name in given:
            found[name] = given[name].open() if isinstance(given[name], Upload) else given[name]
        elif option.required and name not in values:
            raise InputError(f"`{name}=` is needed.")
        elif option.kind is bool and name in values:
            found[name] = values[name] == ["yes"]
        elif name in values:
            found[name] = option.from_text(values[name])
    return found
