"""A drawn sample: the result of `draw`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.design.design import Design, area_of
from allocate.design.selection.sampford import joint_probabilities
from allocate.errors import InputError
from allocate.results import Shown

MAX_JOINT = 10_000


@dataclass(frozen=True, eq=False)
class Origin:
    """What a sample was drawn from and how, so that `estimate` need not be told again."""

    frame: pd.DataFrame
    design: Design
    area: tuple[str, ...]
    plan: object = None  # what gave the design, which may also name columns and an estimator
    source: object = None  # the frame as it was given


@dataclass(frozen=True, eq=False)
class Pairs:
    """What gives the joint probabilities of a one-stage sample."""

    units: Ints  # per row: its number among all units, counted stratum after stratum
    population: Ints  # units per stratum
    probability: Floats | None  # of all units, where they are unequal


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Shown):
    """The selected rows of a frame, in the frame's order. `estimate` and `save` take it as it is.

    Attributes
    ----------
    notes : tuple of str
        What the fieldwork should know, such as how to use the reserve.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> frame = pd.DataFrame({"area": list("aaaabbbbbb")})
    >>> allocate.draw(frame, {"a": 2, "b": 2}).to_frame()["weight"].tolist()
    [2.0, 2.0, 3.0, 3.0]
    """

    _rows: pd.DataFrame
    _pairs: Pairs | None
    _origin: Origin
    _summary: str
    notes: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """The frame's columns, then `inclusion_probability`, `weight` and those of the design."""
        return self._rows.copy()

    def joint_probabilities(self) -> pd.DataFrame:
        """The exact probability of each pair of rows being sampled together.

        Raises
        ------
        InputError
            For a systematic, Pareto or two-stage sample, one with a reserve, or a very large one.
        """
        if self._pairs is None:
            raise InputError(
                "There are no joint probabilities for a systematic, Pareto or two-stage sample, or "
                "one with a reserve. `estimate()` needs none: leave out `joint=`."
            )
        if len(self._rows) > MAX_JOINT:
            raise InputError(f"Joint probabilities are limited to samples of {MAX_JOINT:,} units.")
        pairs, own = self._pairs, self._rows["inclusion_probability"].to_numpy()
        joint, stratum = np.outer(own, own), area_of(pairs.population, pairs.units)
        for k, end in enumerate(np.cumsum(pairs.population)):
            rows, size = np.flatnonzero(stratum == k), pairs.population[k]
            block: Floats | float = len(rows) * (len(rows) - 1) / max(size * (size - 1), 1)
            if pairs.probability is not None and len(rows):
                inside = pairs.probability[end - size : end]
                block = joint_probabilities(inside, pairs.units[rows] - (end - size))
            joint[np.ix_(rows, rows)] = block
        np.fill_diagonal(joint, own)
        return pd.DataFrame(joint, index=self._rows.index, columns=self._rows.index)

    def _headline(self) -> str:
        return f"Sample of {self._summary}"
