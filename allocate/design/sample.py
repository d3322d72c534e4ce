"""A drawn sample: the result of `draw`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.design.design import Design
from allocate.design.sampler import Draw
from allocate.errors import InputError
from allocate.results import Shown

MAX_JOINT = 10_000


@dataclass(frozen=True, eq=False)
class Origin:
    """What a sample was drawn from, so that `estimate` need not be told again."""

    frame: pd.DataFrame
    area: tuple[str, ...]
    plan: object = None  # what gave the design, which may also name columns and an estimator
    source: object = None  # the frame as it was given
    earlier: object = None  # the earlier wave's units, if their own values count
    seed: int | None = None  # of the draw, if it was a number


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Shown):
    """The selected rows of a frame, in the frame's order. `estimate` and `save` take it as it is.

    Attributes
    ----------
    design : Design
        How it was drawn.
    notes : tuple of str
        What the fieldwork should know, such as how to use the reserve.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> frame = pd.DataFrame({"area": list("aaaabbbbbb")})
    >>> allocate.draw(frame, {"a": 2, "b": 2}).to_frame()["weight"].tolist()
    [2.0, 2.0, 3.0, 3.0]
    """

    design: Design
    notes: tuple[str, ...]
    _rows: pd.DataFrame
    _draw: Draw | None  # of a one-stage sample
    _origin: Origin
    _summary: str
    _added: tuple[str, ...] = ()  # the columns that are not the frame's

    def to_frame(self) -> pd.DataFrame:
        """The frame's columns, then the probabilities, `weight`, the design's and `serial`."""
        return self._rows.copy()

    def joint_probabilities(self) -> pd.DataFrame:
        """The exact probability of each pair of rows being sampled together.

        Raises
        ------
        InputError
            For a systematic, Pareto or two-stage sample, one with a reserve, or a very large one.
        """
        unknown = InputError(
            "There are no joint probabilities for a systematic, Pareto or two-stage sample, or "
            "one with a reserve. `estimate()` needs none: leave out `joint=`."
        )
        draw = self._draw
        if draw is None or draw.reserve_order.any():
            raise unknown
        if len(self._rows) > MAX_JOINT:
            raise InputError(f"Joint probabilities are limited to samples of {MAX_JOINT:,} units.")
        selection = self.design.stages[0].selection
        by_row = np.argsort(draw.units)
        own = draw.probability[by_row]
        stratum = draw.group[by_row]
        joint = np.outer(own, own)  # strata are drawn independently
        for h in np.unique(stratum):
            rows = np.flatnonzero(stratum == h)
            block = selection.joint_probabilities(draw.frame, int(h), draw.numbers[by_row[rows]])
            if block is None:
                raise unknown
            joint[np.ix_(rows, rows)] = block
        np.fill_diagonal(joint, own)
        return pd.DataFrame(joint, index=self._rows.index, columns=self._rows.index)
