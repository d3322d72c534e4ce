"""The design that a plan's table holds.

All of it stands in columns, so that a plan keeps its design as a CSV file or an edited sheet too.
How the units are selected is the same text in every row of the columns `draw_sort`, `draw_sort_2`,
`draw_reserve` and so on.
"""

from typing import Any

import pandas as pd

from allocate.data.labels import counted, label_text, name_some
from allocate.design.design import LISTS_OF_COLUMNS, SELECTION_OPTIONS, Design, reserve_amount
from allocate.design.predicted import Predictor
from allocate.design.strata import SizeStrata
from allocate.errors import InputError

_PREFIX = "draw_"
_NUMERIC = ("prn_start", "top_up")
SELECTION_NOTE = "The units are drawn"
"""How the note on a plan's selection starts."""


def design_of_table(
    table: pd.DataFrame, psu: str | None, fingerprint: str | None, predictor: Predictor | None
) -> Design:
    parts: dict[str, Any] = {name: table.get(name) for name in ("already_sampled", "response_rate")}
    if "psus" in table:
        parts |= {name: table.get(name) for name in ("psus", "take", "psu_count", "icc")}
        rule = next(iter(table.get("psu_selection", pd.Series()).dropna()), "size")
        parts["psu"] = psu
        parts["self_weighting"] = rule == "self-weighting"
        parts["psu_selection"] = "size" if parts["self_weighting"] else rule
    return Design(
        sizes=table["n"].copy(),
        strata=SizeStrata.of(table),
        predictor=predictor,
        _fingerprint=fingerprint,
        **parts,
        **_selection_options(table),
    )


def selection_columns(table: pd.DataFrame) -> list[str]:
    """Those that say how the units are selected."""
    return [str(column) for column in table.columns if _option_of(str(column)) is not None]


def with_selection_of(design: Design, table: pd.DataFrame) -> pd.DataFrame:
    """The table with the design's way of selecting in place of its own."""
    options = design.selection_options
    for option in LISTS_OF_COLUMNS:
        for place, name in enumerate(options.pop(option, ()), start=1):
            options[option if place == 1 else f"{option}_{place}"] = name
    columns = {_PREFIX + option: label_text(value) for option, value in options.items()}
    return table.drop(columns=selection_columns(table)).assign(**columns)


def selection_note(design: Design) -> str:
    """How the units are selected, and which of a plan's figures allow for that."""
    options = design.selection_options
    order = " and then ".join(f"'{name}'" for name in design.sort)
    by_size = "in clusters that have" if design.is_clustered else "with"
    start = f", starting at {design.prn_start:g}" if design.prn_start else ""
    method = design.stages[-1].selection
    ways = {
        "selection": method.in_words or f"by the method '{design.selection}'",
        "size_measure": f"{by_size} probabilities in proportion to '{design.size_measure}'",
        "sort": f"systematically in the order of {order}",
        "spread": f"well spread over {name_some(design.spread)}",
        "prn": f"by the permanent random numbers of '{design.prn}'{start}",
    }
    parts = [words for name, words in ways.items() if name in options] or ["at random"]
    stratum = "area" if design.size_strata is None else "stratum"
    if design.reserve is not None:
        amount, is_share = reserve_amount(design.reserve)
        reserve = f"{100 * amount:g}% of the sample" if is_share else counted(int(amount), "unit")
        where = "cluster" if design.is_clustered else stratum
        parts.append(f"with a reserve of {reserve} in each {where}")
    if design.top_up is not None:
        parts.append(f"with a top-up to {design.top_up} in every area, which adds to the plan's n")
    if method.predicted:
        return (
            f"{SELECTION_NOTE} {', '.join(parts)}. The forecast allows for that. Any CV or margin "
            "of direct estimates is that of a simple random sample."
        )
    return (
        f"{SELECTION_NOTE} {', '.join(parts)}. A forecast or a simulation allows for that. The "
        "sizes and the plan's other figures were worked out without it."
    )


def _option_of(column: str) -> str | None:
    option = column.removeprefix(_PREFIX)
    stem, _, place = option.rpartition("_")
    if stem in LISTS_OF_COLUMNS and place.isdecimal():
        option = stem
    return option if column.startswith(_PREFIX) and option in SELECTION_OPTIONS else None


def _selection_options(table: pd.DataFrame) -> dict[str, Any]:
    """The options of `Design` that the table's columns hold."""
    options: dict[str, Any] = {}
    for column in sorted(selection_columns(table), key=lambda name: (len(name), name)):
        option = str(_option_of(column))
        texts = {label_text(cell).strip() for cell in table[column].dropna()} - {""}
        if len(texts) > 1:
            raise InputError(
                f"The plan's column '{column}' holds {name_some(sorted(texts))}. All areas are "
                "drawn in one way, so keep one of them."
            )
        for text in texts:
            if option in LISTS_OF_COLUMNS:
                options[option] = (*options.get(option, ()), text)
            else:
                options[option] = _number(text, column) if option in _NUMERIC else text
    return options


def _number(text: str, column: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"The plan's column '{column}' needs a number, not '{text}'.") from None
