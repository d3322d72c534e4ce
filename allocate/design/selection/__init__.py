"""The ways of selecting units or clusters within strata: a file each, and a line in the table."""

from allocate.design.selection.base import Selection
from allocate.design.selection.permanent import Permanent
from allocate.design.selection.predicted import AlongPrediction, ByPredictedSpread
from allocate.design.selection.sampford import Sampford
from allocate.design.selection.simple import SIMPLE
from allocate.design.selection.spread import LocalPivotal
from allocate.design.selection.systematic import Systematic

SELECTIONS: dict[str, Selection] = {
    "simple": SIMPLE,
    "sampford": Sampford(),
    "systematic": Systematic(),
    "permanent": Permanent(),
    "spread": LocalPivotal(),
    "sorted": AlongPrediction(),
    "size": ByPredictedSpread(),
}
"""A design that names none has the first one that takes all its options."""

SELECTION_TITLES = {
    "simple": "simple random sampling",
    "sampford": "in proportion to size",
    "systematic": "evenly along a sorted list",
    "permanent": "by permanent random numbers",
    "spread": "spread out over the map or other columns",
    "sorted": "evenly along the earlier wave's predictions",
    "size": "more often where the prediction is less sure",
}
"""What each does, in a few plain words."""

KNOWN_AS = {
    "simple": "simple random sampling",
    "sampford": "Sampford's method",
    "systematic": "systematic sampling",
    "spread": "the local pivotal method",
    "sorted": "the ordered pivotal method",
    "size": "the ordered pivotal method",
}
"""Their names in the literature, for a survey's documentation."""
