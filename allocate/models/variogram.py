"""Spherical and exponential variograms, fitted by REML.

At the distance h, and with t = h / range, two units have the covariance

    spherical    partial_sill (1 - 1.5 t + 0.5 t^3) for t below 1, and 0 beyond
    exponential  partial_sill exp(-t)

A unit's own variance is partial_sill + nugget.

Source: Brus, section 14.3.2.
"""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats
from allocate.data.checks import positive_number, real_number
from allocate.errors import InputError

SHAPES = ("spherical", "exponential")
MAX_POINTS = 3000


@dataclass(frozen=True)
class Variogram:
    """Covariance `partial_sill * correlation(h / range)`, plus `nugget` for a unit with itself.

    Parameters
    ----------
    shape : {"spherical", "exponential"}
    nugget, partial_sill : float
        The variance without and with spatial correlation.
    range : float
        In the coordinates' units. For the exponential shape it is the scale parameter: a third of
        the practical range.

    Raises
    ------
    InputError
        If the shape is unknown, a variance is negative or the range is not above 0.

    Examples
    --------
    >>> import allocate
    >>> fixed = allocate.Variogram("spherical", nugget=0.2, partial_sill=1.0, range=300.0)
    >>> allocate.Estimator("kriging", variogram=fixed).variogram.range
    300.0
    """

    shape: str
    nugget: float
    partial_sill: float
    range: float

    def __post_init__(self) -> None:
        check_shape(self.shape)
        real_number(self.nugget, "The nugget", least=0)
        real_number(self.partial_sill, "The partial sill", least=0)
        positive_number(self.range, "The range")

    def between(self, first: Floats, second: Floats) -> Floats:
        """The spatial covariance of points (m, 2) and (n, 2), without the nugget."""
        from scipy.spatial.distance import cdist

        return self.partial_sill * _correlation(self.shape, cdist(first, second) / self.range)


def check_shape(shape: str) -> None:
    if shape not in SHAPES:
        raise InputError(f"Unknown variogram '{shape}'. Choose {' or '.join(SHAPES)}.")


def _correlation(shape: str, lag: Floats) -> Floats:
    if shape == "exponential":
        return np.asarray(np.exp(-lag))
    lag = np.minimum(lag, 1.0)
    return np.asarray(1 - lag * (1.5 - 0.5 * lag * lag))


def fit_variogram(shape: str, points: Floats, x: Floats, y: Floats) -> tuple[Variogram, float]:
    """The REML fit and its log-likelihood, for a design matrix x (n, p) of full rank.

    The sill and the coefficients profile out. The spherical likelihood has several peaks in the
    range, so the search scans the range and refines each of the best peaks.
    """
    from scipy.linalg import eigh
    from scipy.optimize import minimize_scalar
    from scipy.spatial.distance import cdist

    check_shape(shape)
    distance = cdist(points, points)
    degrees = len(y) - x.shape[1]
    if degrees < 3 or distance.max() == 0:
        raise InputError(
            "The sample has too few distinct points for a variogram. Use `estimator='eblup'`."
        )
    columns = np.column_stack([x, y])

    def at_range(log_range: float) -> tuple[float, float, float]:
        """The least deviance over the nugget's share, that share, and the sill."""
        values, vectors = eigh(_correlation(shape, distance / np.exp(log_range)), driver="evd")
        rotated = vectors.T @ columns
        values = np.maximum(values, 0.0)

        def profile(share: float) -> tuple[float, float]:
            variance = share + (1 - share) * values
            root = np.abs(np.diag(np.linalg.qr(rotated / np.sqrt(variance)[:, None], mode="r")))
            sill = max(root[-1] ** 2 / degrees, 1e-300)
            logs = np.log(variance).sum() + 2 * np.log(root[:-1]).sum()
            return float(degrees * (np.log(2 * np.pi * sill) + 1) + logs), float(sill)

        options = {"xatol": 1e-9}
        share = minimize_scalar(
            lambda share: profile(share)[0], bounds=(1e-9, 1), method="bounded", options=options
        ).x
        deviance, sill = profile(share)
        return deviance, float(share), sill

    nearest = np.where(distance > 0, distance, np.inf)
    np.fill_diagonal(nearest, np.inf)
    shortest = np.median(nearest.min(axis=1)) / 3
    grid = np.linspace(np.log(shortest), np.log(10 * distance.max()), 60 if len(y) <= 400 else 24)
    scan = np.array([at_range(value)[0] for value in grid])
    padded = np.pad(scan, 1, constant_values=np.inf)
    peaks = np.flatnonzero((scan <= padded[:-2]) & (scan <= padded[2:]))
    refined = [
        minimize_scalar(
            lambda value: at_range(value)[0],
            bounds=(grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)]),
            method="bounded",
            options={"xatol": 1e-7},
        )
        for peak in peaks[np.argsort(scan[peaks])][:4]
    ]
    log_range = min(refined, key=lambda result: result.fun).x
    deviance, share, sill = at_range(log_range)
    found = Variogram(shape, share * sill, (1 - share) * sill, float(np.exp(log_range)))
    return found, -deviance / 2
