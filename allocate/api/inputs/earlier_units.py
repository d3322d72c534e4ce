"""The earlier wave's units, for a plan in which each unit's own earlier value counts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from allocate.api.inputs.files import file_options
from allocate.api.inputs.units import Wanted, read_units
from allocate.api.requests.options import DataSource, Dialect
from allocate.data.areas import Areas
from allocate.data.columns import require_column, source_of
from allocate.data.crossing import with_area_column
from allocate.data.labels import factorize
from allocate.data.register import Register
from allocate.design.units import id_texts, ids_of, units_by_area
from allocate.errors import InputError
from allocate.models.carryover.learnt import Learnt, Panel
from allocate.models.carryover.panel import EarlierUnits, register_ids
from allocate.simulation.own_values import DEFAULT_PERSISTENCE


def wanted_for(covariates: Sequence[str], y: Sequence[str] = ()) -> Wanted:
    """The columns behind learnt covariates. A Register has a category as numbers `name=level`."""
    categorical = dict.fromkeys(name.partition("=")[0] for name in covariates if "=" in name)
    return Wanted(covariates, list(categorical), y)


def panel_of(source: DataSource, frame: Any, identifier: str, dialect: Dialect) -> Panel:
    """For a recommendation: how many of the frame's units the data know. No frame means all."""
    data: Any = source.data
    if isinstance(data, Areas) or isinstance(frame, Areas) or not source.y:
        raise InputError(
            "`id=` links units, so the data, with `y=`, and any `frame=` must list them.",
            parameter="id",
        )
    if isinstance(data, Register) and data.sample is None:
        earlier = EarlierUnits.in_register(data, identifier)
    else:
        with _rewound(data):
            options = file_options(dialect, first=True)
            table, area = read_units(data, source.area, (), options, Wanted(y=source.y))
        earlier = EarlierUnits.of(table, identifier, area, source.y)
    linked = 1.0
    if isinstance(frame, Register):
        linked = earlier.linked_share(register_ids(frame, identifier), frame.areas.source)
    elif frame is not None:
        with _rewound(frame):
            table, area = read_units(frame, source.area, (), file_options(dialect), Wanted())
        ids = ids_of(units_by_area(table, area)[0], identifier, "the frame")
        linked = earlier.linked_share(ids, source_of(table, "the frame"))
    return Panel(identifier, DEFAULT_PERSISTENCE, linked, earlier.totals)


def read_earlier_units(
    proxy: Any, learnt: Learnt, area: Sequence[str], dialect: Dialect, y: Sequence[str] = ()
) -> EarlierUnits:
    """By default its columns are those that the plan was made with."""
    assert learnt.panel is not None
    identifier = learnt.panel.identifier
    if proxy is None:
        raise InputError(
            f"The plan uses each unit's own earlier value, by its '{identifier}', and holds no "
            "unit's data. Give the wave that it was made from as `proxy=`.",
            parameter="proxy",
        )
    y = y or [fit.variable for fit in learnt.fits]
    if len(y) != len(learnt.fits):
        raise InputError(f"`proxy_y=` must name the plan's {len(learnt.fits)} study variables.")
    if isinstance(proxy, Register) and proxy.sample is None:
        return EarlierUnits.in_register(proxy, identifier, y)
    wanted = wanted_for(learnt.covariates, y)
    table, area = read_units(proxy, (), area, file_options(dialect), wanted)
    return EarlierUnits.of(table, identifier, area, y, learnt.covariates)


def with_earlier_residuals(
    frame: pd.DataFrame, area: Sequence[str], earlier: EarlierUnits, learnt: Learnt, identifier: str
) -> pd.DataFrame:
    """The frame with the columns `learnt.residual_columns`."""
    source = source_of(frame, "the frame")
    ids = id_texts(frame[require_column(frame.columns, identifier, source, "id")])
    earlier.check_against(learnt, ids, source)
    cells = pd.Series(learnt.areas[0], frame.index)
    if area:
        table, header = with_area_column(frame, area)
        cells = table[header]
    codes, labels = factorize(cells)
    return frame.assign(**earlier.residuals(learnt, ids, pd.Index(labels), codes))


@contextmanager
def _rewound(source: Any) -> Iterator[None]:
    """An open file can then be read again."""
    start = source.tell() if getattr(source, "seekable", bool)() else None
    yield
    if start is not None:
        source.seek(start)
