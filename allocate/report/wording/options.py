"""The options that a message names, in plain words. It imports nothing heavy."""

from allocate.errors import Mention
from allocate.estimators.catalog import ESTIMATORS, INTERVAL_TITLES
from allocate.planning.catalog import TABLE

PLAIN_OPTIONS = {
    "design_based": "estimates that rest on no model",
    "earlier": "wave before the data",
    "icc": "correlation within clusters (ICC)",
    "psu": "column of clusters",
    "psu_cost": "cost of a cluster",
    "psu_count": "number of clusters",
    "proxy": "earlier wave",
    "y": "study variable",
    "x": "covariates",
}
"""Those whose own names would say nothing on a page."""

_MEANINGS = {
    "method": {name: f"the method for the {method.title}" for name, method in TABLE.items()},
    "estimator": {name: f"the {entry.title}" for name, entry in ESTIMATORS.items()},
    "intervals": {str(name): f"the {title}" for name, title in INTERVAL_TITLES.items()},
}


def meaning_of(mention: Mention) -> str | None:
    """What a method, an estimator or a kind of interval does, if the mention advises one."""
    return _MEANINGS.get(mention.name, {}).get(mention.value or "")
