"""What the field list says: a summary, and a sheet for each area. It holds no probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.columns import column_key, find_column, source_of
from allocate.data.crossing import with_area_column
from allocate.data.labels import counted, label_text, name_some
from allocate.design.fieldwork import HELD, LISTED, START, STEP, line_numbers, serial_column
from allocate.design.sample import Sample
from allocate.design.units import id_texts
from allocate.errors import InputError, warn
from allocate.files.writing.text import columns_of

TITLE = "Field list"
SUMMARY = "Summary"
SERIAL_HEADER = "serial"
LINE = "line"
REMARKS = "remarks"
MAX_VISITS = 500_000
MAX_SHEETS = 5000
"""Areas in a workbook, whose writer compares each sheet's name with all the others."""
_MOST_COLUMNS = 6  # of the frame, which is what a page has room for

_HOW_TO_LIST = (
    "In each cluster, list all households and write their number under 'listed'. Then visit the "
    "lines of that list that are printed for the cluster. They are the start, the start plus the "
    "step, and so on, each rounded up. If you list another number than expected, first multiply "
    "the start and the step by listed / expected, and correct the lines. If you list no more than "
    "the take, visit all."
)
_HOW_TO_ANSWER = "Where you get no answer, leave the answers empty and say why under 'remarks'."
_NO_SUBSTITUTES = "Never visit another in its place."
_RESERVE_CLUSTERS = (
    "Use one only for a cluster that cannot be visited at all, and only in the order of 'reserve'."
)
_RESERVE_UNITS = "Use these only when told to, and only in the order of 'reserve'."


@dataclass(frozen=True)
class Part:
    """A table with its heading. A cell that is None is to be filled in."""

    heading: str
    headers: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    text: str = ""
    starts_page: bool = False
    is_minor: bool = False  # one cluster's part of a longer list
    has_total: bool = False  # whether the last row adds up the others


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    subtitle: str
    parts: Sequence[Part]


def field_sheets(
    sample: Sample, answers: Sequence[str], *, stratum: str | None, origin: str, is_workbook: bool
) -> list[Sheet]:
    """The summary, and then each area's sheet. `origin` says which draw this is."""
    listing = _Listing(sample, answers, stratum)
    areas = listing.areas()
    if is_workbook and len(areas) > MAX_SHEETS:
        raise InputError(
            f"The field list has {len(areas):,} areas, and a workbook takes at most "
            f"{MAX_SHEETS:,}. Give `field_list=` a name that ends in .html."
        )
    sheets = [
        Sheet(name, name, f"{listing.workload(rows)}. {origin}", listing.parts(rows))
        for name, rows in areas.items()
    ]
    return [Sheet(SUMMARY, TITLE, origin, [listing.summary(areas)]), *sheets]


class _Listing:
    """The sample in the order of its serial numbers. `rows` are places in that order."""

    def __init__(self, sample: Sample, answers: Sequence[str], stratum: str | None) -> None:
        table = sample.to_frame()
        source = source_of(sample._origin.frame, "the frame")
        serial = serial_column(table.columns)
        assert serial is not None
        self._table = table = table.sort_values(serial)
        self._serial = table[serial].tolist()
        self._answers = _checked(answers)
        self._area = [find_column(table.columns, name, source) for name in sample._origin.area]
        has_strata = len(self._area) > 1 and column_key(self._area[-1]) == column_key(stratum)
        self._stratum = self._area.pop() if has_strata else None
        design = sample.design
        self._psu = design.psu and find_column(table.columns, design.psu, source)
        added = sample._added
        own = [name for name in table.columns if name not in added]
        self._lists_clusters = START in added
        self._reserve = np.zeros(len(table), dtype=np.int64)
        if "reserve_order" in added:
            self._reserve = table["reserve_order"].to_numpy()
        self._units = np.ones(len(table), dtype=np.int64)
        if self._lists_clusters:
            self._units = table["take"].to_numpy()
            self._expected = np.rint(self._units / table["unit_probability"].to_numpy()).astype(int)
        if (visits := self._units.sum()) > MAX_VISITS:
            raise InputError(
                f"The field list has {visits:,} units to visit, reserves included, above the limit "
                f"of {MAX_VISITS:,}. Leave out `field_list=`, and save the sample with `out=`."
            )
        self._held = table[HELD].to_numpy() if HELD in added else np.ones_like(self._units)
        self._cluster = np.arange(len(table))
        if self._psu is not None:
            keys = [
                id_texts(table[name]) for name in (*self._area, self._stratum, self._psu) if name
            ]
            self._cluster = pd.MultiIndex.from_arrays(keys).factorize()[0]
        in_main = np.bincount(self._cluster, self._reserve == 0) > 0
        self._is_spare_cluster = ~in_main[self._cluster] & (self._psu is not None)
        self._shown = self._columns_to_show(own, source)
        cells = columns_of(table[[*filter(None, [self._psu]), *self._shown]], typed=True)
        self._cells = [["" if c is None else c for c in row] for row in zip(*cells, strict=True)]
        self._cells = self._cells or [[] for _ in self._serial]

    def _columns_to_show(self, own: list[str], source: str) -> list[str]:
        """The frame's columns that help to find a unit. An earlier answer would lead the team."""
        hidden = {*map(column_key, self._answers), *map(column_key, [*self._area, self._psu])}
        names = [name for name in own if column_key(name) not in hidden]
        if self._lists_clusters:
            expected = list(map(str, self._expected))
            names = [name for name in names if list(id_texts(self._table[name])) != expected]
        names.sort(key=lambda name: name != self._stratum)
        if left := names[_MOST_COLUMNS:]:
            warn(
                f"The field list has no room for these columns of {source}: {name_some(left)}. To "
                "show one, move it further left in that file."
            )
        return names[:_MOST_COLUMNS]

    def areas(self) -> dict[str, Ints]:
        if not self._area:
            return {"Sample": np.arange(len(self._table))}
        table, header = with_area_column(self._table, [str(name) for name in self._area])
        labels = pd.Series(id_texts(table[header]))
        groups = labels.groupby(labels.map(column_key), sort=False).indices
        return {labels[rows[0]]: np.asarray(rows) for rows in groups.values()}

    def _counts(self, rows: Ints) -> dict[str, int]:
        is_main = self._reserve[rows] == 0
        is_spare = self._is_spare_cluster[rows]
        counts = {}
        if self._held.max() > 1:
            counts["PSUs"] = int(np.count_nonzero(is_main))
            counts["clusters"] = int(self._held[rows[is_main]].sum())
        elif self._psu is not None:
            counts["clusters"] = len(np.unique(self._cluster[rows[is_main]]))
        counts["units to visit"] = int(self._units[rows[is_main]].sum())
        if self._is_spare_cluster.any():
            counts["reserve clusters"] = len(np.unique(self._cluster[rows[is_spare]]))
        elif self._reserve.any():
            counts["reserve units"] = int(np.count_nonzero(~is_main))
        return counts

    def _serials(self, rows: Ints) -> str:
        """Their runs, of which an area has several after a second wave."""
        serials = np.array([self._serial[row] for row in rows])
        runs = np.split(serials, 1 + np.flatnonzero(np.diff(serials) > 1))
        return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)

    def workload(self, rows: Ints) -> str:
        counts = self._counts(rows)
        units = counted(counts["units to visit"], "unit")
        return (
            units if self._psu is None else f"{units} in {counted(counts['clusters'], 'cluster')}"
        )

    def summary(self, areas: dict[str, Ints]) -> Part:
        everywhere = np.arange(len(self._table))
        lines = [
            [
                name,
                *self._counts(rows).values(),
                self._serials(rows[self._reserve[rows] == 0]),
                None,
            ]
            for name, rows in areas.items()
        ]
        totals = self._counts(everywhere)
        headers = [" / ".join(map(str, self._area)) or "area", *totals, "serials", "team"]
        return Part("", headers, [*lines, ["Total", *totals.values(), "", ""]], has_total=True)

    def parts(self, rows: Ints) -> list[Part]:
        is_main = self._reserve[rows] == 0
        if self._psu is None:
            return self._of_units(rows[is_main], rows[~is_main])
        is_spare = self._is_spare_cluster[rows]
        main = self._by_cluster(rows[~is_spare])
        spare = self._by_cluster(rows[is_spare])
        how = _HOW_TO_LIST if self._lists_clusters else ""
        parts = [self._overview("Clusters", main, how)]
        if spare:
            parts.append(self._overview("Reserve clusters", spare, _RESERVE_CLUSTERS, len(main)))
        text = f"{_HOW_TO_ANSWER} {_NO_SUBSTITUTES}"
        if not spare and not is_main.all():
            text = (
                f"{_HOW_TO_ANSWER} Use the lines with a number under 'reserve' only when told to."
            )
        parts.append(Part("Visits", text=text, starts_page=True))
        parts += [self._visits(number, own) for number, own in enumerate(main, start=1)]
        if spare:
            parts.append(Part("Visits in reserve clusters", text=text, starts_page=True))
            parts += [self._visits(k, own) for k, own in enumerate(spare, start=len(main) + 1)]
        return parts

    def _by_cluster(self, rows: Ints) -> list[Ints]:
        rows = rows[np.argsort(self._cluster[rows], kind="stable")]
        return np.split(rows, 1 + np.flatnonzero(np.diff(self._cluster[rows]))) if len(rows) else []

    @property
    def _empty(self) -> list[None]:
        return [None] * (len(self._answers) + 1)

    def _frame_headers(self) -> list[str]:
        """None may pass for a column that the teams fill in, or for the serial numbers."""
        ours = (SERIAL_HEADER, LINE, LISTED, REMARKS, "reserve", "take", "start", "step")
        names = map(str, [*filter(None, [self._psu]), *self._shown])
        return [f"frame {name}" if column_key(name) in ours else name for name in names]

    def _of_units(self, main: Ints, spare: Ints) -> list[Part]:
        headers = [SERIAL_HEADER, *self._frame_headers(), *self._answers, REMARKS]
        lines = [[self._serial[k], *self._cells[k], *self._empty] for k in main]
        parts = [Part("", headers, lines, f"{_HOW_TO_ANSWER} {_NO_SUBSTITUTES}")]
        if len(spare):
            headers = [*headers[:-1], REMARKS, "reserve"]
            lines = [
                [self._serial[k], *self._cells[k], *self._empty, int(self._reserve[k])]
                for k in spare
            ]
            parts.append(Part("Reserve", headers, lines, _RESERVE_UNITS, starts_page=True))
        return parts

    def _overview(self, heading: str, clusters: list[Ints], text: str, before: int = 0) -> Part:
        has_several = bool(self._held.max() > 1)
        lines = []
        for number, rows in enumerate(clusters, start=before + 1):
            k = rows[0]
            if self._lists_clusters:
                start, step = (float(self._table[name].iloc[k]) for name in (START, STEP))
                figures = [int(self._expected[k]), int(self._units[k]), start, step, None]
                held = [int(self._held[k])] * has_several
                lines.append([self._serial[k], *self._cells[k], *held, *figures])
            else:
                taken = rows[self._reserve[rows] == self._reserve[k]]
                lines.append([number, self._cells[k][0], len(taken), self._serials(taken)])
            lines[-1].append(int(self._reserve[k]) if before else None)
        headers = ["cluster", self._frame_headers()[0], "take", "serials"]
        if self._lists_clusters:
            figures_headers = [*[HELD] * has_several, "expected", "take", "start", "step", LISTED]
            headers = [SERIAL_HEADER, *self._frame_headers(), *figures_headers]
        return Part(heading, [*headers, "reserve" if before else REMARKS], lines, text)

    def _visits(self, number: int, rows: Ints) -> Part:
        k = rows[0]
        name = label_text(self._cells[k][0])
        order = f" (reserve {self._reserve[k]})" if self._is_spare_cluster[k] else ""
        if self._lists_clusters:
            start, step = (float(self._table[column].iloc[k]) for column in (START, STEP))
            take = int(self._units[k])
            held = f", which holds {self._held[k]} clusters" if self._held[k] > 1 else ""
            heading = (
                f"Cluster {self._serial[k]}{order}: {name}{held}. Take {take:,} of "
                f"{self._expected[k]:,}, start {start:.3f}, step {step:.3f}"
            )
            headers = [SERIAL_HEADER, LINE, *self._answers, REMARKS]
            numbers = line_numbers(start, step, take).tolist()
            lines = [[self._serial[k], line, *self._empty] for line in numbers]
            return Part(heading, headers, lines, is_minor=True)
        headers = [SERIAL_HEADER, *self._frame_headers()[1:], *self._answers, REMARKS]
        lines = [[self._serial[row], *self._cells[row][1:], *self._empty] for row in rows]
        if self._reserve[rows].any() and not order:
            headers.append("reserve")
            for line, row in zip(lines, rows, strict=True):
                line.append(int(self._reserve[row]) or "")
        return Part(f"Cluster {number}{order}: {name}", headers, lines, is_minor=True)


def _checked(answers: Sequence[str]) -> list[str]:
    names = list({column_key(name): str(name) for name in answers}.values())
    for name in names:
        if column_key(name) in (SERIAL_HEADER, LINE, LISTED, REMARKS, "reserve", "take"):
            raise InputError(
                f"The field list has a column '{name}' of its own. Give another name as `answer=`."
            )
    return names
