"""The library's `draw`."""

from collections.abc import Sequence
from typing import Any, Unpack

from allocate.api.draw import draw as job
from allocate.api.library.keywords import check_keywords, dialect_of
from allocate.api.requests import DrawRequest
from allocate.arrays import Seed
from allocate.data.columns import as_names
from allocate.data.crossing import AreaColumns
from allocate.design.design import DesignLike
from allocate.design.sample import Sample
from allocate.design.streams import seed_of
from allocate.files.readers.loading import Readable
from allocate.files.source import FileOptions
from allocate.files.tables import Source


class DrawOptions(FileOptions, total=False):
    """The fieldwork's options, and what settles an ambiguous file."""

    reserve: float | str | None
    sort: str | Sequence[str]
    prn: str | None
    prn_start: float | None


def draw(
    frame: Readable,
    design: DesignLike | Source,
    *,
    area: AreaColumns | None = None,
    psu: str | None = None,
    previous: Readable | None = None,
    identifier: str | None = None,
    rng: Seed = 0,
    **options: Unpack[DrawOptions],
) -> Sample:
    """Select a sample from a frame, and hand its cells on unchanged.

    Parameters
    ----------
    frame : path, open file, DataFrame or Register
        One row per unit. For two stages it may have one row per cluster, with its `population`.
    design : Plan, Design, mapping, or a saved plan
        How much to draw. A mapping gives the sizes by area.
    area : str or list of str, optional
        The column of areas, or several to cross. The default is the plan's, or else "area". A
        design without strata needs none.
    psu : str, optional
        The column of clusters, for a two-stage design. The default is the plan's.
    previous : Sample or table, optional
        An earlier simple or stratified random sample of this frame. Its units are kept, the design
        adds to them, and the weights are those of the combined sample.
    identifier : str, optional
        The column that identifies a unit. Without it, `previous` is matched by all columns.
    rng : int or numpy.random.Generator
        A seed gives the same sample from the same frame in the same row order.
    reserve : int, float or str, optional
        Add a reserve in random order: this many units per stratum, or a share such as 0.2 or "20%".
    sort : str or list of str, optional
        Draw systematically along these columns.
    prn : str, optional
        A column of permanent random numbers between 0 and 1. If it is the `identifier`, they are
        made from the identifiers and the seed.
    prn_start : float, optional
        Where the sample starts among them. The default is 0.
    **options
        What settles an ambiguous file, as in `read_table`.

    Returns
    -------
    Sample

    Raises
    ------
    InputError
        If the design and the frame do not match, an identifier repeats, or options conflict.
    InfeasibleError
        If n is more than the frame has.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april")
    >>> sample = allocate.draw(april, allocate.equal(april, 216), reserve=2)
    >>> sample.to_frame()["reserve_order"].value_counts().sort_index().to_dict()
    {0: 216, 1: 18, 2: 18}
    """
    check_keywords(options, DrawOptions, "draw")
    given: dict[str, Any] = {"frame": frame, "plan": design, "previous": previous, **options}
    dialect, given["sort"] = dialect_of(given), tuple(as_names(given.get("sort")))
    request = DrawRequest(
        area=tuple(as_names(area)),
        psu=psu,
        identifier=identifier,
        seed=seed_of(rng),
        dialect=dialect,
        **given,
    )
    return job(request).result
