"""Universal kriging of area means."""

from typing import NamedTuple

import numpy as np

from allocate.arrays import Floats
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Result, Settings, Space
from allocate.models.cross_products import independent
from allocate.models.variogram import MAX_POINTS, Variogram, fit_variogram

MAX_NODES = 8000
"""Units of one area that are used as they are. More are merged into the cells of a fine grid."""
MAX_COVARIANCES = 10**10
"""Pairs of points per sample: a few minutes' work."""
_CHUNK = 1_000_000


class _Kriged(NamedTuple):
    """The result for one sample."""

    totals: Floats  # (D + 1,), the population last
    variances: Floats  # (D + 1,)
    beta: Floats
    singular: bool
    variogram: dict[str, float]


def kriging(batch: Batch, settings: Settings) -> Result:
    """The best linear unbiased predictor of an area's mean under a spatial model.

        y_k    = x_k' beta + a stationary field, whose covariance `Variogram` gives
        Yhat_d = N_d (Xbar_d' beta + c_d' C^-1 (y - X beta))
        a_d    = Xbar_d - X' C^-1 c_d
        mse_d  = N_d^2 (c_dd - c_d' C^-1 c_d + a_d' (X' C^-1 X)^-1 a_d)

    y, X and the covariance matrix C are the sample's, and beta is the generalised least squares
    estimate. c_d holds each sampled unit's mean covariance with the area's units, and c_dd is the
    mean covariance within the area. With `finite`, these two include the nugget. The variogram is
    fitted by REML unless it is given, and the MSE takes it as known.

    Source: Brus, section 14.3.2.
    """
    if batch.space is None:
        raise InputError("Kriging needs a frame of units with `coordinates=` (two columns).")
    if batch.y.shape[1] > MAX_POINTS:
        raise InputError(
            f"Kriging is limited to samples of {MAX_POINTS:,} units. Use `estimator='eblup'`."
        )
    nodes = np.minimum(batch.space.counts, MAX_NODES)
    if (pairs := int(nodes @ (nodes + batch.y.shape[1]))) > MAX_COVARIANCES:
        raise InputError(
            f"Kriging this frame needs the covariances of {pairs:,} pairs of points, above the "
            f"limit of {MAX_COVARIANCES:,}. Use a coarser grid as `frame=`, or `estimator='eblup'`."
        )
    parts = np.split(batch.space.frame, np.cumsum(batch.space.counts)[:-1])
    blocks = [_nodes(part) for part in [*parts, batch.space.frame]]
    found = [_krige(batch, batch.space, r, blocks, settings) for r in range(len(batch.y))]
    total = np.array([own.totals[:-1] for own in found])
    variance = np.array([own.variances for own in found])
    beta = np.array([own.beta for own in found])
    singular = np.array([own.singular for own in found])
    model = found[0].variogram
    return Result(
        total, variance[:, :-1], total.sum(axis=1), variance[:, -1], beta.T, singular, model=model
    )


def _nodes(points: Floats) -> tuple[Floats, Floats]:
    """Points that stand for an area, and their shares of it."""
    if len(points) <= MAX_NODES:
        return points, np.full(len(points), 1 / len(points))
    side = int(np.sqrt(MAX_NODES))
    place = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    cells = np.minimum(place * side, side - 1).astype(np.int64) @ [side, 1]
    _, cell, count = np.unique(cells, return_inverse=True, return_counts=True)
    centres = np.column_stack([np.bincount(cell, axis) / count for axis in points.T])
    return centres, count / len(points)


def _mean_covariance(model: Variogram, points: Floats, nodes: Floats, shares: Floats) -> Floats:
    """Each point's mean covariance with the nodes, a few rows at a time."""
    step = max(1, _CHUNK // len(nodes))
    rows = range(0, len(points), step)
    return np.concatenate([model.between(points[k : k + step], nodes) @ shares for k in rows])


def _krige(
    batch: Batch, space: Space, r: int, blocks: list[tuple[Floats, Floats]], settings: Settings
) -> _Kriged:
    from scipy.linalg import LinAlgError, cho_factor, cho_solve

    codes = np.broadcast_to(batch.areas.codes, batch.y.shape)[r]
    present = codes < batch.areas.count
    points = space.sampled[r, present]
    y = batch.y[r, present]
    x = batch.design[:, r, present]
    used = independent(x @ x.T)
    x = x[used].T
    model = settings.variogram
    figures = {}
    if isinstance(model, str):
        model, figures["log_likelihood"] = fit_variogram(model, points, x, y)
    figures |= {"nugget": model.nugget, "partial_sill": model.partial_sill, "range": model.range}
    try:
        factor = cho_factor(model.between(points, points) + model.nugget * np.eye(len(y)))
    except LinAlgError:
        raise InputError(
            "Two sampled units share their coordinates, which needs a nugget above 0."
        ) from None
    size = batch.sizes_with_whole
    x_means = np.column_stack([batch.x_means, batch.x_means @ batch.population / size[-1]])[used]
    to_area = np.column_stack([_mean_covariance(model, points, *block) for block in blocks])
    within_area = np.array(
        [shares @ _mean_covariance(model, at, at, shares) for at, shares in blocks]
    )
    if settings.finite:  # the sampled units are among those averaged, nugget and all
        to_area[np.arange(len(y)), codes[present]] += model.nugget / size[codes[present]]
        to_area[:, -1] += model.nugget / size[-1]
        within_area += model.nugget / size
    solved_x = cho_solve(factor, x)
    weights = cho_solve(factor, to_area)
    covariance = np.linalg.inv(x.T @ solved_x)
    beta = np.zeros(len(used))
    beta[used] = covariance @ (solved_x.T @ y)
    mean = beta[used] @ x_means + (y - x @ beta[used]) @ weights + batch.offset
    gradient = x_means - x.T @ weights
    variance = (
        within_area
        - np.vecdot(to_area.T, weights.T)
        + np.vecdot(gradient.T, gradient.T @ covariance)
    )
    return _Kriged(size * mean, size**2 * variance.clip(0), beta, not used.all(), figures)
