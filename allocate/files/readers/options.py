"""The options that name the standard columns of a table of areas."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import pandas as pd

from allocate.data.areas import headers_of
from allocate.data.columns import COLUMN_OPTIONS, option_of, source_of
from allocate.data.crossing import AreaColumns
from allocate.data.labels import name_some
from allocate.errors import InputError, quietly
from allocate.files.source import FileOptions, Reading
from allocate.files.tables import Source, among, load


class AreaOptions(FileOptions, total=False):
    """The options of a file, and the headers of standard columns that have other names."""

    population_column: str | None
    mean_column: str | None
    total_column: str | None
    sd_column: str | None
    cv_column: str | None
    variance_column: str | None
    proportion_column: str | None
    min_column: str | None
    max_column: str | None
    take_all_column: str | None
    cost_column: str | None
    response_rate_column: str | None
    design_effect_column: str | None
    already_sampled_column: str | None
    priority_column: str | None
    cv_limit_column: str | None
    margin_limit_column: str | None
    psu_count_column: str | None
    icc_column: str | None
    psu_cost_column: str | None
    take_column: str | None
    eligible_per_unit_column: str | None


def split_options(options: Mapping[str, Any]) -> tuple[Reading, dict[str, str]]:
    """How to read the file, and the header that the user gave to each role."""
    rest = dict(options)
    named = {role: rest.pop(option_of(role), None) for role in COLUMN_OPTIONS.values()}
    return Reading(**rest), {role: header for role, header in named.items() if header is not None}


def share_columns(
    named: Mapping[str, str | None],
    sources: Sequence[Source],
    *,
    area: AreaColumns = "area",
    **options: Unpack[FileOptions],
) -> list[dict[str, str]]:
    """For each source, the options such as `cost_column` that name one of its columns.

    The options of a file apply to the first source; the others share only its dialect.
    """
    wanted = {option: header for option, header in named.items() if header is not None}
    if not wanted:
        return [{} for _ in sources]
    found: dict[str, tuple[str, ...]] = {}
    shares = []
    for number, source in enumerate(sources):
        reading = Reading(**(options if number == 0 else {**options, "sheet": None}))
        table = _first_column(source, area, reading)
        headers = found[source_of(table)] = headers_of(table)
        shares.append({option: name for option, name in wanted.items() if among(headers, [name])})
    for option, name in wanted.items():
        if not any(option in share for share in shares):
            known = list(dict.fromkeys(header for each in found.values() for header in each))
            raise InputError(
                f"`{option}=` names {name_some([name], near=known)}, which is no column of "
                f"{' or '.join(found) or 'any table of areas'}. The columns are "
                f"{name_some(known, most=20)}.",
                got=name,
                expected=known,
            )
    return shares


def read_headers(
    source: Source, area: AreaColumns = "area", **options: Unpack[FileOptions]
) -> tuple[str, ...]:
    """The names of a file's columns."""
    return headers_of(_first_column(source, area, Reading(**options)))


def _first_column(source: Source, area: AreaColumns, reading: Reading) -> pd.DataFrame:
    with quietly():  # the real reading gives them
        return load(source, [area, "area"], reading, lambda headers: ([], headers[:1]))
