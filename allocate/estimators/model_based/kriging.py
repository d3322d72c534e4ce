"""Universal kriging of area means (Brus 2022, section 14.3.2)."""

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


def kriging(batch: Batch, settings: Settings) -> Result:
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
    total, variance, beta, singular = (np.array([row[k] for row in found]) for k in range(4))
    total = total[:, :-1]
    model = found[0][4]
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
) -> tuple[Floats, Floats, Floats, bool, dict[str, float]]:
    """Totals and variances of the areas and then the whole, beta, and the variogram."""
    from scipy.linalg import LinAlgError, cho_factor, cho_solve

    codes = np.broadcast_to(batch.areas.codes, batch.y.shape)[r]
    there = codes < batch.areas.count
    points = space.sampled[r, there]
    y = batch.y[r, there]
    x = batch.design[:, r, there]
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
    near = np.column_stack([_mean_covariance(model, points, *block) for block in blocks])
    own = np.array([shares @ _mean_covariance(model, at, at, shares) for at, shares in blocks])
    if settings.finite:  # the sampled units are among those averaged, nugget and all
        near[np.arange(len(y)), codes[there]] += model.nugget / size[codes[there]]
        near[:, -1] += model.nugget / size[-1]
        own += model.nugget / size
    scaled = cho_solve(factor, x)
    weights = cho_solve(factor, near)
    covariance = np.linalg.inv(x.T @ scaled)
    beta = np.zeros(len(used))
    beta[used] = covariance @ (scaled.T @ y)
    mean = beta[used] @ x_means + (y - x @ beta[used]) @ weights + batch.offset
    lever = x_means - x.T @ weights
    variance = own - np.vecdot(near.T, weights.T) + np.vecdot(lever.T, lever.T @ covariance)
    return size * mean, size**2 * variance.clip(0), beta, not used.all(), figures
