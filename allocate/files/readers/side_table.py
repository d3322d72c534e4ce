"""Reading settings by area from a table of their own."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import pandas as pd

from allocate.data.areas import other_columns, unique_areas
from allocate.data.columns import STATISTICS, option_of, source_of, standard_columns
from allocate.data.crossing import AreaColumns, label_columns, with_area_column
from allocate.data.labels import is_total_word, name_some
from allocate.data.lookalikes import (
    holds_numbers,
    resembled_role,
    spare_columns,
    warn_of_unread_columns,
)
from allocate.data.totals import subtotal_rows
from allocate.errors import InputError, warn
from allocate.files.readers.options import AreaOptions, split_options
from allocate.files.tables import Source, area_or_default, convert_standard, load

_OF_THE_DATA = ("population", *STATISTICS)


def read_side_table(
    source: Source, *, area: AreaColumns = "area", **options: Unpack[AreaOptions]
) -> pd.DataFrame:
    """Read per-area bounds, costs, response rates and the like, for `Constraints.side_table`.

    Parameters
    ----------
    source : path, open file or DataFrame
        One row for each area that has a setting. Its labels may be called `area`.
    area : str or sequence of str
        The column of areas. Several are crossed.
    **options
        As for `read_areas`.

    Returns
    -------
    pandas.DataFrame
        The settings by area label.

    Raises
    ------
    InputError
        If an area is listed twice, or a cell cannot be used.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> table = pd.DataFrame({"area": ["a", "b"], "Answered": ["80%", "60%"]})
    >>> allocate.read_side_table(table, response_rate_column="Answered").to_dict("list")
    {'response_rate': [0.8, 0.6]}
    """
    reading, named = split_options(options)
    table = load(source, [area, "area"], reading)
    area = area_or_default(table, area)
    table, header = with_area_column(table, area)
    where = source_of(table)
    parts = label_columns(table, area)
    for role in named.keys() & set(_OF_THE_DATA):
        raise InputError(f"`{option_of(role)}=` is for the data, and {where} is a side table.")
    roles = standard_columns(table.columns, parts, where, named)
    if reading.totals_row is not False:
        if (skipped := subtotal_rows(table[header], where)) is not None:
            table = table[~skipped]
        if is_total_word(last := table[header].iloc[-1]):
            warn(f"{where}: the row '{last}' is taken as a totals row, not as an area.")
            table = table.iloc[:-1]
    given = {role: h for role, h in roles.items() if role.partition(":")[0] not in _OF_THE_DATA}
    _warn_of_unused(table, roles, given, [header, *parts])
    table = convert_standard(table, given, reading)
    position, labels = unique_areas(table, header)
    side = other_columns(table, header, given).set_axis(labels[position])
    side.attrs = {"source": where}
    return side


def _warn_of_unused(
    table: pd.DataFrame, roles: Mapping[str, str], given: Mapping[str, str], labels: Sequence[str]
) -> None:
    where = source_of(table)
    warn_of_unread_columns(table, roles, labels, _OF_THE_DATA)
    if misplaced := [header for role, header in roles.items() if role not in given]:
        remedy = " A limit on the CV is called 'cv_limit'." if "cv" in roles else ""
        warn(
            f"{where}: {name_some(misplaced)} is not used, since sizes, means and spreads come "
            f"from the data or the frame, not from a side table.{remedy}"
        )
    spare = spare_columns(table, [*labels, *roles.values()])
    unknown = [
        h for h in spare if holds_numbers(table[h]) and resembled_role(h) in (None, *_OF_THE_DATA)
    ]
    if unknown and not given:
        warn(
            f"{where} has no setting such as 'min', 'max', 'cost' or 'response_rate'. Unless a "
            f"limit names {name_some(unknown)}, it changes nothing. Rename the column, or name it "
            "with an option such as `cost_column=`."
        )
