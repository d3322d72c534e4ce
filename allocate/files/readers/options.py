"""The options that name the standard columns of a table of areas."""

from collections.abc import Mapping
from typing import Any

from allocate.data.columns import (
    COLUMN_OPTIONS,
    option_of,
)
from allocate.files.source import FileOptions, Reading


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


def split_options(options: Mapping[str, Any]) -> tuple[Reading, dict[str, str]]:
    """How to read the file, and the header that the user gave to each role."""
    rest = dict(options)
    named = {role: rest.pop(option_of(role), None) for role in COLUMN_OPTIONS.values()}
    return Reading(**rest), {role: header for role, header in named.items() if header is not None}
