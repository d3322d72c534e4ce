"""Synthetic unit records that match the published area tables."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Seed
from allocate.data.register import Register, build_register
from allocate.design.streams import seed_of
from allocate.errors import InputError
from allocate.finland.tables import published

_WAVES = ("april", "october")
_PAIRS = ([0, 0, 1], [1, 2, 2])


def finnish_register(wave: str, *, rng: Seed = 0) -> Register:
    """A synthetic register of apartments for sale in "april" or "october" 2015.

    Each province has its published size, and the totals, CVs and correlations of price (y), size
    and age (x). Price and size are log-normal, age is gamma, and a Gaussian copula joins them.

    Parameters
    ----------
    wave : {"april", "october"}
        The paper plans on April and judges on October.
    rng : int or numpy.random.Generator
        Another seed gives other units with the same summaries.

    Returns
    -------
    Register

    Raises
    ------
    InputError
        If the wave is neither.

    Examples
    --------
    >>> import allocate
    >>> areas = allocate.finnish_register("october").areas
    >>> len(areas.labels), int(areas.population.sum())
    (18, 21025)
    """
    if wave not in _WAVES:
        raise InputError(f"Unknown wave '{wave}'. Choose april or october.")
    areas = published(f"{wave}_areas")
    table = pd.DataFrame(_units(wave, seed_of(rng)).T, columns=["price", "size", "age"], copy=True)
    table["area"] = areas["area"].repeat(areas["population"]).to_numpy()
    table.attrs["source"] = f"the synthetic {wave.title()} register"
    register = build_register(table, "area", ["price"], ["size", "age"])
    shown = register.areas.labels.get_indexer(areas["area"])
    return replace(register, areas=replace(register.areas, shown=shown))


@lru_cache(maxsize=8)
def _units(wave: str, seed: int) -> Floats:
    """(3, N), province after province."""
    generator = np.random.default_rng([seed, _WAVES.index(wave)])
    return np.hstack([_province(row, generator) for row in published(f"{wave}_areas").itertuples()])


def _province(row: Any, generator: np.random.Generator) -> Floats:
    """(3, N). The margins are fixed; the copula's correlations are tuned on the sample itself."""
    size = row.population
    margins = np.array(
        [
            _margin(size, row.total, row.cv, gamma=False),
            _margin(size, row.size_total, row.size_cv, gamma=False),
            _margin(size, row.age_total, row.age_cv, gamma=True),
        ]
    )
    noise = generator.standard_normal((3, size))
    wanted = np.array([row.r_price_size, row.r_price_age, row.r_size_age])
    latent = wanted.copy()
    best = margins
    least = np.inf
    for step in range(25):
        matrix = np.eye(3)
        matrix[_PAIRS] = matrix[_PAIRS[::-1]] = latent
        roots, vectors = np.linalg.eigh(matrix)
        order = (vectors * np.sqrt(roots.clip(1e-6)) @ vectors.T @ noise).argsort(axis=1)
        values = np.empty_like(margins)
        np.put_along_axis(values, order, margins, axis=1)
        deviation = wanted - np.corrcoef(values)[_PAIRS]
        if np.abs(deviation).max() < least:
            best = values
            least = np.abs(deviation).max()
        if least < 1e-3:
            break
        latent = (latent + deviation * (1 if step < 8 else 0.5)).clip(-0.995, 0.995)
    return best if least < 3e-3 else _swap_toward(best, wanted, generator)


def _swap_toward(values: Floats, wanted: Floats, generator: np.random.Generator) -> Floats:
    """Swap values between units, for the few correlations that no Gaussian copula reaches."""
    scale = values.std(axis=1, keepdims=True) * np.sqrt(values.shape[1])
    for step in range(3000):
        deviation = np.corrcoef(values)[_PAIRS] - wanted
        row = step % 3
        if np.abs(deviation).max() < 3e-3:
            break
        first, second = generator.integers(values.shape[1], size=(2, 200))
        apart = (values[:, first] - values[:, second]) / scale
        change = (
            -apart[_PAIRS[0]] * apart[_PAIRS[1]] * (np.array(_PAIRS) == row).any(axis=0)[:, None]
        )
        left = np.square(deviation[:, None] + change).sum(axis=0)
        if left[k := left.argmin()] < deviation @ deviation:
            values[row, [first[k], second[k]]] = values[row, [second[k], first[k]]]
    return values


def _margin(size: int, total: float, cv: float, *, gamma: bool) -> Floats:
    """Evenly spaced quantiles, raised to the power that gives the CV and scaled to the total."""
    from scipy.special import gammaincinv, ndtri

    places = (np.arange(size) + 0.5) / size
    logs = (
        np.log(gammaincinv(cv**-2, places)) if gamma else ndtri(places) * np.sqrt(np.log1p(cv**2))
    )
    for _ in range(30):
        values = np.exp(logs)
        logs *= (cv * values.mean() / values.std(ddof=1)) ** 0.7
    return np.asarray(values * total / values.sum())
