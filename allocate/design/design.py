"""Sampling designs, and selecting one sample under any of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.checks import whole_number
from allocate.data.constraints import PerArea, per_area
from allocate.data.labels import name_some
from allocate.design.selection.sampford import draw_sampford, inclusion_probabilities
from allocate.design.strata import SizeStrata
from allocate.errors import InfeasibleError, InputError


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """How a sample is drawn. A plan has its own in `Plan.design`.

    Parameters
    ----------
    sizes : int, or mapping by label
        Units per area, or per stratum with `strata`.
    n : int
        In place of `sizes`: units from the whole population, without strata.
    size_measure : str
        A column. Units are drawn in proportion to it.
    top_up : int
        Adds to every area, from units not yet drawn, until it has this many (Brus 2022, 14.4).
    already_sampled, response_rate : float, or mapping by label
        The units of an earlier wave, and the share that answers in a simulation.
    psus, take : int, or mapping by label
        Two stages: clusters per area, and units per cluster.
    psu : str
        The frame's column of clusters.
    psu_selection : {"size", "equal"}
        Whether clusters are drawn in proportion to their size.
    self_weighting : bool
        Whether a cluster that is certain gets the larger take that keeps the weights equal.
    psu_count : int, or mapping by label
        The clusters per area that a plan counted on.
    icc : float, or mapping by label
        The intraclass correlation from which a simulation builds clusters, where it has none.
    strata : Strata
        The cuts of a plan from `stratify`.

    Raises
    ------
    InputError
        If no size is given, or the parts contradict each other.

    Examples
    --------
    >>> import allocate
    >>> allocate.Design(n=400, top_up=20).top_up
    20
    """

    sizes: PerArea | None = None
    n: int | None = None
    size_measure: str | None = None
    top_up: int | None = None
    already_sampled: PerArea | None = None
    response_rate: PerArea | None = None
    psus: PerArea | None = None
    take: PerArea | None = None
    psu: str | None = None
    psu_selection: Literal["size", "equal"] = "size"
    self_weighting: bool = False
    psu_count: PerArea | None = None
    icc: PerArea | None = None
    strata: SizeStrata | None = None
    _fingerprint: str | None = field(default=None, repr=False)  # of the data that it was planned on

    def __post_init__(self) -> None:
        if self.sizes is not None and self.n is not None:
            raise InputError("Give either a plan or n, not both.", parameter="n")
        if (self.psus is None) != (self.take is None):
            raise InputError("Two stages need both `psus=` and `take=`.")
        if all(size is None for size in (self.sizes, self.n, self.top_up, self.psus)):
            raise InputError("Say how much to draw: give a plan (`plan=`), `n=` or `top_up=`.")
        for name in ("n", "top_up"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(getattr(self, name), name))
        if self.size_measure is not None and self.top_up is not None:
            raise InputError("A top-up needs equal probabilities. Leave out `size_measure=`.")
        if self.psu_selection not in ("size", "equal"):
            raise InputError(f"`psu_selection=` is size or equal, not '{self.psu_selection}'.")
        if self.psus is not None and (self.n or self.top_up or self.strata):
            raise InputError("Two stages are drawn area by area. Leave out `n=` and `top_up=`.")
        if self.strata is not None and self.top_up is not None:
            raise InputError("A stratified plan cannot be topped up. Leave out `top_up=`.")


class HasDesign(Protocol):
    @property
    def design(self) -> Design: ...


DesignLike: TypeAlias = Design | HasDesign | Mapping[Any, int] | pd.Series
"""A Design, a Plan, or sample sizes by area label."""


def as_design(given: DesignLike) -> Design:
    if isinstance(given, Design):
        return given
    if isinstance(given, Mapping | pd.Series):
        return Design(sizes=given)
    if isinstance(design := getattr(given, "design", None), Design):
        return design
    raise InputError(f"Expected a Plan, a Design or sizes by area, not {type(given).__name__}.")


def whole_per_area(given: PerArea | None, labels: pd.Index, name: str, source: str) -> Ints:
    """A count for every area of `labels`. `name` starts the sentence of a message."""
    values = per_area(given, labels, name, source)
    if (missing := np.isnan(values)).any():
        raise InputError(
            f"{name} is missing for {name_some(labels[missing])} of {source}. "
            "List every area, with 0 if it gets no sample."
        )
    if (wrong := (values < 0) | (values > 2**53) | (values != np.round(values))).any():
        raise InputError(f"{name} of {name_some(labels[wrong])} is not a whole number.")
    return values.astype(np.int64)


def planned_sizes(
    sizes: PerArea,
    labels: pd.Index,
    room: Ints,
    name: str,
    source: str,
    remedy: str = "Plan again with this file as `frame=`.",
) -> Ints:
    """A size for every area of `labels`, none above its `room`."""
    values = whole_per_area(sizes, labels, f"{name}: the size", source)
    if (over := values > room).any():
        first = int(over.argmax())
        raise InputError(
            f"{name} asks for more units than {source} has left in {name_some(labels[over])} "
            f"({values[first]:,} of {room[first]:,}). {remedy}"
        )
    return values


def check_total(n: int, population: int, source: str) -> int:
    if n > population:
        raise InfeasibleError(
            f"n = {n:,} is more than the {population:,} units of {source}. "
            f"The largest possible n is {population:,}.",
            population,
        )
    return n


class Selector:
    """Selects units, numbered area after area, under a design with `sizes` or with `n`."""

    def __init__(self, population: Ints, sizes: Ints | int, measure: Floats | None = None) -> None:
        stratified = isinstance(sizes, np.ndarray)
        self._population = population if stratified else population.sum(keepdims=True)
        self._sizes = np.atleast_1d(sizes)
        self._starts = np.cumsum(self._population) - self._population
        self._parts = None
        if measure is not None:
            parts = zip(np.split(measure, self._starts[1:]), self._sizes, strict=True)
            self._parts = [inclusion_probabilities(part, int(size)) for part, size in parts]

    def probabilities(self) -> Floats:
        """Every unit's inclusion probability."""
        if self._parts is not None:
            return np.concatenate(self._parts)
        return np.asarray((self._sizes / np.maximum(self._population, 1)).repeat(self._population))

    def select(self, generator: np.random.Generator) -> Ints:
        chosen = [
            np.sort(generator.choice(self._population[k], self._sizes[k], replace=False))
            if self._parts is None
            else draw_sampford(self._parts[k], generator)
            for k in range(len(self._sizes))
        ]
        return np.asarray(np.concatenate(chosen) + self._starts.repeat(self._sizes))


def add_units(population: Ints, drawn: Ints, extra: Ints, generator: np.random.Generator) -> Ints:
    """A simple random sample of `extra[d]` units of each area, from those not in `drawn`."""
    drawn = np.sort(drawn)
    left = population - count_by_area(population, drawn)
    ranks = Selector(left, extra).select(generator)
    return np.asarray(ranks + np.searchsorted(drawn - np.arange(len(drawn)), ranks, side="right"))


def area_of(population: Ints, units: Ints) -> Ints:
    return np.searchsorted(np.cumsum(population), units, side="right")


def count_by_area(population: Ints, units: Ints) -> Ints:
    return np.bincount(area_of(population, units), minlength=len(population))


def shortfall(population: Ints, drawn: Ints, target: int) -> Ints:
    """Units that each area lacks to have `target`, or all that it has."""
    return np.asarray((np.minimum(population, target) - count_by_area(population, drawn)).clip(0))
