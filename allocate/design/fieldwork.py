"""Ways of selecting that serve the fieldwork: along a sorted list, by permanent numbers, reserves.

Units are numbered stratum after stratum, as in `Selector`.
"""

from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.checks import positive_number, real_number, whole_number
from allocate.data.columns import complete_numbers, refuse_rows, require_column, source_of
from allocate.data.labels import canonical_order, label_key
from allocate.design.design import area_of
from allocate.design.streams import keys, scaled
from allocate.errors import InputError


@dataclass(frozen=True)
class Fieldwork:
    """The options of `draw` that change how units are picked, but not their probabilities."""

    reserve: float | str | None = None
    sort: tuple[str, ...] = ()
    prn: str | None = None
    prn_start: float | None = None

    def __post_init__(self) -> None:
        if self.sort and self.prn is not None:
            raise InputError("Each of `sort=` and `prn=` decides the order. Give one of them.")
        if self.prn_start is not None:
            if self.prn is None:
                raise InputError("`prn_start=` needs permanent random numbers. Name `prn=`.")
            real_number(self.prn_start, "prn_start", least=0, most=1)

    @property
    def given(self) -> list[str]:
        return [name for name, value in vars(self).items() if value not in (None, ())]

    def reserves(self, sizes: Ints, population: Ints) -> Ints:
        """Reserve units per stratum: none where the sample has none, and at most all the rest."""
        if self.reserve is None:
            return np.zeros_like(sizes)
        text = str(self.reserve).strip()
        try:
            amount = positive_number(float(text.removesuffix("%").replace(",", ".")), "reserve")
        except ValueError:
            raise InputError(
                f"`reserve=` is a number of units such as 5, or a share such as 20%, not '{text}'."
            ) from None
        if text.endswith("%") or amount < 1:
            wanted = np.ceil(sizes * (amount / 100 if text.endswith("%") else amount) - 1e-9)
        else:
            wanted = whole_number(amount, "reserve") * (sizes > 0)
        return np.asarray(np.minimum(wanted, population - sizes), dtype=np.int64)


def sort_ranks(frame: pd.DataFrame, names: tuple[str, ...], generator: np.random.Generator) -> Ints:
    """Each row's place along the sort columns. Ties go in random order, and gaps last."""
    columns = []
    for name in names:
        cells = frame[require_column(frame.columns, name, source_of(frame, "the frame"), "sort")]
        codes, distinct = pd.factorize(cells)
        values = np.asarray(distinct)  # categories go by their values, not by their own order
        if pd.api.types.infer_dtype(values) in ("string", "mixed", "mixed-integer"):
            order = canonical_order([label_key(value) for value in values])
        else:
            order = np.argsort(values)
        columns.append(np.append(np.argsort(order), len(values))[codes])
    return np.argsort(np.lexsort([generator.random(len(frame)), *reversed(columns)]))


def systematic(
    population: Ints, probability: Floats, rank: Ints, generator: np.random.Generator
) -> Ints:
    """Every stratum's units at equal steps of cumulated probability, from a random start.

    They come in the order of `rank` within each stratum.
    """
    order = np.lexsort([rank, np.arange(len(population)).repeat(population)])
    chosen = []
    for units in np.split(order, np.cumsum(population)[:-1]):
        chance = probability[units]
        taken = chance >= 1
        random = np.flatnonzero(~taken)
        if n := round(chance[random].sum()):
            ends = np.cumsum(chance[random])
            points = (generator.random() + np.arange(n)) * (ends[-1] / n)
            taken[random[np.searchsorted(ends[:-1], points, side="right")]] = True
        chosen.append(units[taken])
    return np.concatenate(chosen)


def listed_numbers(frame: pd.DataFrame, header: str) -> Floats:
    values = complete_numbers(frame, header)
    remedy = "To make the numbers from the units' identifiers, name the same column with `id=`."
    refuse_rows(frame, header, (values < 0) | (values > 1), "is not between 0 and 1", remedy)
    if len(values) > 2 and 2 * len(np.unique(values)) <= len(values):
        raise InputError(
            f"{source_of(frame, 'the frame')}: most units share their value of '{header}' with "
            "others. `prn=` needs a random number of its own for each unit."
        )
    return values


def numbers_from_ids(ids: pd.Index, seed: int) -> Floats:
    """A uniform number that depends on the identifier and the seed alone, in any frame."""
    digests = b"".join(blake2b(text.encode(), digest_size=8).digest() for text in ids)
    return scaled(keys(seed, 0), np.frombuffer(digests, dtype="<u8"), 1.0)


def permanent_order(population: Ints, probability: Floats, distance: Floats) -> Ints:
    """Each stratum's units in the order in which they are taken.

    With equal probabilities that is the order of `distance` from the start. Otherwise it is Rosen's
    Pareto sampling, which ranks by the odds of the distance over the odds of the probability.
    """
    strata = np.arange(len(population)).repeat(population)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = distance * (1 - probability) / ((1 - distance) * probability)
    return np.lexsort([distance, np.where(probability >= 1, -1.0, odds), strata])


def shuffled(population: Ints, units: Ints, generator: np.random.Generator) -> Ints:
    """The units in random order within their strata."""
    return np.asarray(units[np.lexsort([generator.random(len(units)), area_of(population, units)])])
