"""Linking the units of two waves, so that a unit's own earlier value counts.

What a unit brings along is its earlier residual on the scale of the link,

    r_k = (y0_k - m0_k) / z0_k,

where m0_k is the prediction from its earlier covariates, and z0_k the slope of that. m0_k has the
effect of the area that the unit is in now, so a unit that has moved keeps its own level. A unit
without an earlier value has r_k = 0, and one that is gone plays no part.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.columns import source_of
from allocate.data.labels import locate
from allocate.data.register import Register
from allocate.data.variables import study_variable
from allocate.design.predicted import covariates_of
from allocate.design.units import id_texts, ids_of, units_by_area
from allocate.errors import InputError, warn
from allocate.models.carryover.learnt import Learnt, VariableFit
from allocate.models.carryover.scores import Score, score

_TINY = 1e-300  # stands for the residual of a linked unit that is exactly 0
_FEW_LINKED = 0.5  # of the share that the plan counted on


@dataclass(frozen=True, eq=False)
class EarlierUnits:
    """The M units of the earlier wave, as they are needed again to draw and to estimate."""

    source: str
    ids: pd.Index
    covariates: Sequence[str]
    x: Floats  # (p, M)
    y: Floats  # (V, M), with NaN for a gap

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        identifier: str,
        area: Sequence[str],
        y: Sequence[str],
        covariates: Sequence[str] = (),
    ) -> "EarlierUnits":
        table, codes, _ = units_by_area(table, area)
        source = source_of(table, "the earlier wave")
        ids = ids_of(table, identifier, source)
        values = np.array([study_variable(table, name) for name in y])
        return cls(source, ids, *covariates_of(table, covariates, codes), values)

    @classmethod
    def in_register(
        cls, register: Register, identifier: str, y: Sequence[str] = ()
    ) -> "EarlierUnits":
        """With the variables `y`, if the register has others too."""
        ids = register_ids(register, identifier)
        values = register.y
        if y and len(y) != len(values):
            values = values[[register.variable(name) for name in y]]
        return cls(register.areas.source, ids, register.covariates, register.x, values)

    @property
    def totals(self) -> tuple[float, ...]:
        """Of each variable, over the units that have all. They tell one wave from another."""
        return tuple(self.y[:, ~np.isnan(self.y).any(axis=0)].sum(axis=1).tolist())

    def rows_of(self, ids: pd.Index) -> Ints:
        """Each unit's row here, or -1. A spreadsheet may have dropped one file's leading zeros."""
        rows = self.ids.get_indexer(ids)
        if (rows < 0).any() and (bare := self.ids.str.lstrip("0")).is_unique:
            is_free = np.append(~np.isin(np.arange(len(bare)), rows), False)
            again = bare.get_indexer(ids.str.lstrip("0"))
            rows = np.where((rows < 0) & is_free[again], again, rows)
        return np.asarray(rows)

    def linked_share(self, ids: pd.Index, source: str) -> float:
        """Of these units, those that have an earlier value. None at all is refused."""
        rows = self.rows_of(ids)
        is_linked = (rows >= 0) & ~np.isnan(self.y[:, rows]).all(axis=0)
        if not is_linked.any():
            raise InputError(
                f"No unit of {source} is in {self.source}: its ids are such as '{ids[0]}', and "
                f"the earlier ones such as '{self.ids[0]}'. Name a column in `id=` that identifies "
                "a unit in both waves."
            )
        return float(is_linked.mean())

    def check_against(self, learnt: Learnt, ids: pd.Index, source: str) -> None:
        """Warn if this is another wave than the plan's, or if few of a frame's units are in it."""
        assert learnt.panel is not None
        planned = learnt.panel.totals
        if not np.allclose(self.totals, planned, rtol=1e-6):
            warn(
                f"{self.source} is not the wave that the plan was made from: its values add up to "
                f"{self.totals[0]:,.6g}, not {planned[0]:,.6g}. Give that wave as `proxy=`, unless "
                "this is a revision of it."
            )
        if (share := self.linked_share(ids, source)) < _FEW_LINKED * learnt.panel.linked:
            warn(
                f"Only {share:.0%} of the units of {source} are in {self.source}, where the plan "
                f"counted on {learnt.panel.linked:.0%}. The others count as new. Check `id=`."
            )

    def residuals(
        self, learnt: Learnt, ids: pd.Index, labels: pd.Index, area: Ints
    ) -> dict[str, Floats]:
        """The columns of r_k for units that are now in the areas `labels[area]`."""
        rows = self.rows_of(ids)
        place = locate(labels, pd.Index(learnt.areas))[area]
        columns = {}
        for own, y in zip(learnt.fits, self.y, strict=True):
            scores = score(own.for_units, place, self.covariates, self.x[:, rows])
            earlier = np.where(rows >= 0, y[rows], np.nan)
            columns[own.residual_column] = residuals_of(earlier, scores)
        return columns


def residuals_of(earlier: Floats, scores: Floats) -> Floats:
    """r_k, from the earlier values with their scores. NaN marks a unit without one."""
    residuals = (earlier - scores[Score.MEAN]) / scores[Score.LOADING]
    return np.nan_to_num(np.where(residuals == 0, _TINY, residuals), nan=0.0)


def register_ids(register: Register, identifier: str) -> pd.Index:
    """The ids of the stored units, from a column that the register has kept."""
    key = register.sort_key(identifier)
    texts = next(
        (own for name, own in register.kept_text.items() if register.kept[name] is key), None
    )
    if texts is None and np.nanmax(np.abs(key)) > 2**53:
        raise InputError(
            f"{register.areas.source}: the ids in '{identifier}' have too many digits to be kept "
            "as numbers. Put a letter before them."
        )
    cells = (
        pd.Series(key) if texts is None else pd.Series(texts).reindex(np.nan_to_num(key, nan=-1))
    )
    table = pd.DataFrame({identifier: id_texts(cells)})
    return ids_of(table, identifier, register.areas.source)


def register_scores(register: Register, fit: VariableFit, areas: Sequence[str]) -> Floats:
    """(len(Score), M) for the stored units, without their own earlier values."""
    place = locate(register.areas.labels, pd.Index(areas)).repeat(register.counts)
    return score(fit.for_units, place, register.covariates, register.x)


def linked_to(register: Register, earlier: Register, learnt: Learnt) -> Register:
    """The register, with each unit's residual in the `earlier` wave that `learnt` comes from."""
    assert learnt.panel is not None
    identifier = learnt.panel.identifier
    units = EarlierUnits.in_register(earlier, identifier, [own.variable for own in learnt.fits])
    ids = register_ids(register, identifier)
    units.linked_share(ids, register.areas.source)
    area = np.arange(len(register.counts)).repeat(register.counts)
    return with_residuals(register, units.residuals(learnt, ids, register.areas.labels, area))


def with_residuals(register: Register, columns: Mapping[str, Floats]) -> Register:
    return replace(register, kept={**register.kept, **columns})
