"""Columns that look meant for us, but are not read under the header that they have."""

import difflib
import re
from collections.abc import Collection, Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.columns import (
    MEANS,
    PERCENT_SUFFIX,
    SPREADS,
    STANDARD,
    STATISTICS,
    column_key,
    option_of,
    source_of,
)
from allocate.errors import warn

_SAMPLE = "(n|nh|size|sample|samplesize|units|interviews|alloc|allocation|bound|limit)"
_CLUSTER = "(psu|cluster|ea|village)s?"
_BOUND = "(limit|lim|max|maximum|target|bound|goal|required)"
_UNITS = "(households?|hhs?|dwellings|persons|people|residents|inhabitants|units|adults|firms)"
_PATTERNS = {
    "population": rf"(total|no|n|num|number(of)?)?({_UNITS}|pop|population)(size|count|total)?"
    r"|nh|nd|size|count|framesize|stratumsize",
    "mean": r"(avg|average|mean)(y|value)?|ybar|ymean|mu",
    "total": r"sum|ytotal|totaly",
    "sd": r"(std|stdev|stddev|standarddev(iation)?|sigma|sdev|sd)y?|sh|ysd",
    "cv": r"coef(f|ficient)?(of)?var(iation)?|rsd|unitcv",
    "variance": r"var|s2|sigma2",
    "proportion": r"prop|share|prevalence|rate|percent(age)?|pct|phat|expected(p|proportion)",
    "minimum": rf"(min|minimum|lower){_SAMPLE}|{_SAMPLE}(min|minimum|lower)|atleast|lb",
    "maximum": rf"(max|maximum|upper){_SAMPLE}|{_SAMPLE}(max|maximum|upper)|atmost|cap|ub",
    "take_all": r"takeall\w*|census|cens|certainty|selfrepresenting",
    "cost": r"(unit|interview|survey|field|sampling|variable)costs?|costs|ch"
    r"|(cost|price)(per)?(unit|interview|household|respondent|case|complete|eur|usd|gbp)",
    "response_rate": r"(exp|expected)?(non)?(resp|response|responce|completion|participation)"
    r"(rates?|prob|probability|ratio)|(expected|non)?resp(onse)?|rr|rrate",
    "design_effect": r"d(es|esign)?eff(ects?)?|deft|designfactor",
    "already_sampled": r"n?(already|previously)(sampled|drawn|done|interviewed)?|sampled",
    "priority": r"prio|priorities|importance|(area|priority)?weights?",
    "cv_area": rf"{_BOUND}(cv|rse)|(cv|rse)({_BOUND}|area)",
    "margin_area": rf"{_BOUND}?(margin(oferror)?|moe|halfwidth)({_BOUND}|area)?",
    "psu_count": rf"(n|no|num|number(of)?){_CLUSTER}|{_CLUSTER}(count|total)|clusters",
    "icc": r"rho|roh|intra(class|cluster)(corr(elation)?)?",
    "psu_cost": rf"{_CLUSTER}costs?|cost(per)?{_CLUSTER}",
    "take": rf"{_CLUSTER}take|(take|units)per{_CLUSTER}",
    "eligible_per_unit": r"eligibles?(per(household|hh|unit))?",
}
_WEIGHT = re.compile(
    r"(design|sampl(e|ing)|survey|final|base|person|household|hh|calib(rated|ration)?|analysis"
    r"|pop(ulation)?|per|p|f|s)?(weights?|wgt|wght|wt)|w|pw|(expansion|grossing|raising)factor"
    r"|inclusionprob(ability)?|gewicht|poids|paino|vikt"
)
_PSU = re.compile(r"(psu|cluster)(id|no|code)?")
_DIGIT = re.compile(r"[^a-zA-Z]*[0-9].*|[A-Z]{3} ?[0-9].*")


def _bare(header: Hashable) -> str:
    """The letters of a header, without a unit in brackets or a year."""
    key = PERCENT_SUFFIX.sub("", column_key(header)) or column_key(header)
    return re.sub(r"\(.*\)|\[.*\]|(19|20)[0-9]{2}|[\W_]", "", key)


def resembled_role(header: Hashable) -> str | None:
    """The standard column that a header names in other words, or misspells."""
    if header == "N":
        return "population"
    bare = _bare(header)
    spelt = {_bare(name): role for role, names in STANDARD.items() for name in names}
    if len(bare) > 1 and bare in spelt:
        return spelt[bare]
    for role, pattern in _PATTERNS.items():
        if re.fullmatch(pattern, bare):
            return role
    for name, role in spelt.items():
        swapped = len(name) > 3 and name[0] == bare[:1] and sorted(name) == sorted(bare)
        if swapped or (len(name) > 6 and difflib.SequenceMatcher(None, bare, name).ratio() > 0.85):
            return role
    return None


def holds_numbers(cells: pd.Series) -> bool:
    filled = cells.dropna().iloc[:200]
    return 2 * sum(_DIGIT.fullmatch(str(cell)) is not None for cell in filled) > len(filled)


def spare_columns(table: pd.DataFrame, used: Collection[Hashable]) -> list[str]:
    unique = table.columns[~table.columns.duplicated(keep=False)]
    return [header for header in unique if header not in used]


def likely_columns(table: pd.DataFrame, role: str, used: Collection[Hashable]) -> list[str]:
    """The columns that could have a role: those that sound like it, or else any with numbers."""
    numeric = [header for header in spare_columns(table, used) if holds_numbers(table[header])]
    return [header for header in numeric if resembled_role(header) == role] or [
        header for header in numeric if resembled_role(header) is None
    ]


def warn_of_unread_columns(
    table: pd.DataFrame,
    roles: Mapping[str, str],
    used: Collection[Hashable],
    settled: Iterable[str],
) -> None:
    """Name the columns of a table of areas that resemble a role which no column has.

    Roles in `settled` are known from elsewhere, or do not belong in this table.
    """
    filled = {*(role.partition(":")[0] for role in roles), *settled}
    for group in (MEANS, SPREADS):
        filled |= set(group) if filled & set(group) else set()
    spare = spare_columns(table, [*used, *roles.values()])
    keys = {column_key(header) for header in spare}
    for header in spare:
        role = resembled_role(header)
        kind, _, variable = column_key(header).partition("_")
        if role is None and kind in STATISTICS and kind not in filled and variable:
            role = kind
        if role is not None and role not in filled:
            if holds_numbers(table[header]) or (role == "take_all" and table[header].nunique() < 3):
                warn(
                    f"{source_of(table)}: column '{header}' is not used. If it means "
                    f"'{STANDARD[role][0]}', rename it or name it with `{option_of(role)}=`."
                )
        elif (
            kind in ("sd", "cv", "variance") and f"mean_{variable}" in keys and "sd" not in settled
        ):
            warn(
                f"{source_of(table)}: '{variable}' is not planned for, since other columns give a "
                "mean or spread with no variable's name. For several variables, name each one's "
                "columns as in 'mean_NAME' and 'sd_NAME'."
            )


def settings_among(headers: Iterable[str]) -> list[str]:
    """The headers of a list of units that would be a size or a setting in a table of areas."""
    return [
        header
        for header in headers
        if resembled_role(header) not in (None, *STATISTICS)
        and not _WEIGHT.fullmatch(_bare(header))
        and (resembled_role(header) != "population" or _bare(header).startswith(("n", "pop")))
    ]


def warn_of_unread_unit_columns(
    table: pd.DataFrame, codes: Ints, used: Collection[Hashable], *, weighted: bool, clustered: bool
) -> None:
    """Name the columns of a list of units that look like its design, or like settings by area."""
    source = source_of(table)
    for header in table.attrs.get("headers", table.columns):
        if header not in used and not weighted and _WEIGHT.fullmatch(_bare(header)):
            warn(
                f"{source}: column '{header}' is not used, so the {len(table):,} rows are taken as "
                "the whole population. If they are a weighted sample, name its weights with "
                "`weight=`. A frame must list all units."
            )
        elif header not in used and not clustered and _PSU.fullmatch(_bare(header)):
            warn(
                f"{source}: column '{header}' is not used, so units are taken to be sampled "
                "directly. To sample clusters first, name them with `psu=`."
            )
    head = slice(100_000)
    for header in settings_among(spare_columns(table, used)):
        cells = table[header].iloc[head]
        pairs = codes[head].astype(np.int64) * (len(cells) + 1) + pd.factorize(cells)[0] + 1
        if cells.notna().any() and len(np.unique(pairs)) == len(np.unique(codes[head])):
            sizes = resembled_role(header) == "population"
            warn(
                f"{source}: column '{header}' has one value per area, but is not read from a list "
                f"of units. To use it, give it in a table of areas, as "
                f"`{'frame' if sizes else 'side_table'}=`."
            )
