"""Effects that bend: a curve in one covariate, or a surface in two, as a table of values.

Between its knots a table is interpolated linearly, and beyond them it is flat. Its values are
fitted by penalised least squares, beside the regression's own columns and the area effects:

    minimise  sum_k w_k (u_k - x_k' beta - f(x_k) - v_d)^2 + sum_d v_d^2 / lambda
              + smoothing * mean(w) * sum (differences of f between neighbouring knots)^2

u_k is the working variable of the fit and w_k its weight. Cross-validation chooses the smoothing,
and whether there is a table at all.

Source: P-splines of degree 1, after Eilers and Marx (1996).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import prod
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.models.carryover.learnt import Bend

_MOST_UNITS = 60_000  # that a table is fitted to
_LEAST_UNITS = 300
_FOLDS = 4
_CURVE_KNOTS = 12
_SURFACE_KNOTS = 32  # along each side, at most
_UNITS_PER_KNOT = 10  # of a surface
_SCREEN = 8  # cells along each side of the grid on which pairs of covariates are compared
_STEP = 0.02  # knots are multiples of this many standard deviations, and so no unit's value
_SMOOTHINGS = (300.0, 30.0, 3.0, 0.3)
_LEAST_GAIN = 0.02  # of the squared error in cross-validation
_ASSURED = 2.0  # standard errors of that gain


@dataclass(frozen=True, eq=False)
class WorkingData:
    """One step of the earlier wave's fit, as a weighted linear regression on M units."""

    columns: Floats  # (q, M): the regression's own
    standardised: Floats  # (p, M): the covariates
    values: Floats  # (M,) u_k
    weight: Floats  # (M,) w_k
    area: Ints  # (M,)
    area_ratio: float  # lambda

    def thinned(self) -> "WorkingData":
        if len(self.values) <= _MOST_UNITS:
            return self
        rows = np.linspace(0, len(self.values) - 1, _MOST_UNITS).astype(np.int64)
        return WorkingData(
            self.columns[:, rows],
            self.standardised[:, rows],
            self.values[rows],
            self.weight[rows],
            self.area[rows],
            self.area_ratio,
        )


def choose_bends(data: WorkingData) -> list[Bend]:
    """Curves for all covariates, and then a surface for one pair, where each predicts better."""
    data = data.thinned()
    if len(data.values) < _LEAST_UNITS or not len(data.standardised):
        return []
    knots = [_knots(values, _CURVE_KNOTS) for values in data.standardised]
    curves = [Bend((j,), (own,)) for j, own in enumerate(knots) if len(own) > 3]
    if not curves:
        return []
    residuals = _held_out_residuals(data, [[]])[0]
    chosen, residuals = _if_better(data, [], curves, residuals)
    if (surface := _likeliest_surface(data, residuals)) is not None:
        chosen, _ = _if_better(data, chosen, [surface], residuals)
    return chosen


def fit_bends(data: WorkingData, bends: Sequence[Bend]) -> list[Bend]:
    """The tables with their values."""
    data = data.thinned()
    design = _design_matrix(data, bends)
    equations = _NormalEquations.of(data, design, np.ones(len(data.values)))
    coefficients, _ = equations.solve(_penalty(data, bends))
    ends = np.cumsum([len(data.columns), *(bend.count for bend in bends)])
    return [
        replace(bend, values=tuple(coefficients[start:end].round(10).tolist()))
        for bend, start, end in zip(bends, ends, ends[1:], strict=False)
    ]


def _if_better(
    data: WorkingData, kept: list[Bend], added: Sequence[Bend], residuals: Floats
) -> tuple[list[Bend], Floats]:
    """With the `added` tables if they clearly lower the held-out `residuals` of those `kept`."""
    choices = [
        [*kept, *(replace(bend, smoothing=smoothing) for bend in added)]
        for smoothing in _SMOOTHINGS
    ]
    found = _held_out_residuals(data, choices)
    best = int((found**2 @ data.weight).argmin())
    before = data.weight * residuals**2
    gain = before - data.weight * found[best] ** 2
    noise = _ASSURED * gain.std() / np.sqrt(len(gain))
    if gain.mean() > max(_LEAST_GAIN * before.mean(), noise, 1e-12):
        return choices[best], found[best]
    return kept, residuals


def _knots(values: Floats, count: int) -> tuple[float, ...]:
    quantiles = np.quantile(values, np.linspace(0.002, 0.998, count))
    return tuple((np.unique(np.round(quantiles / _STEP)) * _STEP).round(6).tolist())


def _likeliest_surface(data: WorkingData, residuals: Floats) -> Bend | None:
    """For the pair of covariates on whose coarse grid the residuals differ most.

    No name is read, so coordinates of any kind are found, and so is any other interaction.
    """
    count = int(np.clip(np.sqrt(len(residuals) / _UNITS_PER_KNOT), _SCREEN, _SURFACE_KNOTS))
    knots = [_knots(values, count) for values in data.standardised]
    cells = {
        j: np.searchsorted(_knots(values, _SCREEN + 1)[1:-1], values)
        for j, values in enumerate(data.standardised)
        if len(knots[j]) >= _SCREEN
    }

    def explained(pair: tuple[int, int]) -> float:
        cell = cells[pair[0]] * _SCREEN + cells[pair[1]]
        sums = np.bincount(cell, data.weight * residuals)
        return float(ratio(sums**2, np.bincount(cell, data.weight)).sum())

    pair = max(combinations(cells, 2), key=explained, default=None)
    return pair and Bend(pair, (knots[pair[0]], knots[pair[1]]))


def _held_out_residuals(data: WorkingData, choices: Sequence[Sequence[Bend]]) -> Floats:
    """(len(choices), M), for tables that differ only in their smoothing."""
    design = _design_matrix(data, choices[0])
    penalties = [_penalty(data, bends) for bends in choices]
    fold = np.random.default_rng(0).permutation(len(data.values)) % _FOLDS
    residuals = np.empty((len(choices), len(fold)))
    for k in range(_FOLDS):
        held = fold == k
        equations = _NormalEquations.of(data, design, ~held * 1.0)
        for row, penalty in zip(residuals, penalties, strict=True):
            coefficients, effects = equations.solve(penalty)
            row[held] = (data.values - design @ coefficients - effects[data.area])[held]
    return residuals


def _design_matrix(data: WorkingData, bends: Sequence[Bend]) -> Any:
    """Sparse, (M, q + knots): the regression's columns, then each table's interpolation weights."""
    from scipy import sparse

    blocks = [sparse.csr_array(data.columns.T)]
    for bend in bends:
        places, weights = bend.corners(data.standardised)
        rows = np.broadcast_to(np.arange(len(data.values)), places.shape)
        entries = (weights.ravel(), (rows.ravel(), places.ravel()))
        blocks.append(sparse.csr_array(entries, shape=(len(data.values), bend.count)))
    return sparse.hstack(blocks, format="csr")


def _penalty(data: WorkingData, bends: Sequence[Bend]) -> Floats:
    """A faint ridge on every coefficient keeps apart what a table and the columns can both do."""
    from scipy.linalg import block_diag

    blocks = [1e-3 * np.eye(len(data.columns))]
    for bend in bends:
        sides = [len(knots) for knots in bend.knots]
        place = np.arange(prod(sides)).reshape(sides)
        roughness = 1e-3 * np.eye(place.size)
        for axis in range(len(sides)):
            first = np.delete(place, -1, axis).ravel()
            second = np.delete(place, 0, axis).ravel()
            roughness[first, first] += 1
            roughness[second, second] += 1
            roughness[first, second] -= 1
            roughness[second, first] -= 1
        blocks.append(bend.smoothing * roughness)
    return np.asarray(block_diag(*blocks) * data.weight.mean())


@dataclass(frozen=True, eq=False)
class _NormalEquations:
    """With the area effects eliminated, since each is a shrunken mean of its area's residuals."""

    matrix: Floats
    right: Floats
    area_columns: Any  # sparse (D, q + knots): each area's weighted sums of the columns
    area_values: Floats  # (D,) and of u_k
    area_precision: Floats  # (D,) sum of w_k, plus 1 / lambda

    @classmethod
    def of(cls, data: WorkingData, design: Any, used: Floats) -> "_NormalEquations":
        from scipy import sparse

        weight = data.weight * used
        by_area = sparse.csr_array((weight, (data.area, np.arange(len(weight)))))
        columns = by_area @ design
        values = by_area @ data.values
        precision = np.bincount(data.area, weight) + 1 / max(data.area_ratio, 1e-300)
        weighted = design.multiply(weight[:, None]).T
        shrunken = columns.multiply(1 / precision[:, None]).T
        matrix = (weighted @ design - shrunken @ columns).toarray()
        return cls(matrix, weighted @ data.values - shrunken @ values, columns, values, precision)

    def solve(self, penalty: Floats) -> tuple[Floats, Floats]:
        """The coefficients and the area effects."""
        from scipy.linalg import cho_factor, cho_solve

        matrix = self.matrix + penalty
        matrix[np.diag_indices_from(matrix)] *= 1 + 1e-9  # against rounding
        coefficients = cho_solve(cho_factor(matrix, check_finite=False), self.right)
        effects = (self.area_values - self.area_columns @ coefficients) / self.area_precision
        return coefficients, effects
