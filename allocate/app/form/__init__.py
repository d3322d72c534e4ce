"""The page's fields, step by step, and how their values become calls of the public functions."""

from allocate.app.form.data import DATA
from allocate.app.form.estimates import ESTIMATES
from allocate.app.form.goal import GOAL
from allocate.app.form.sample import SAMPLE

PLANNING = DATA + GOAL
FIELDS = PLANNING.fields | SAMPLE.fields | ESTIMATES.fields
ROLES = tuple(name for name, field in FIELDS.items() if field.control == "file")
"""The fields that take a file."""

LABELS = {name: field.label for name, field in FIELDS.items()} | {
    "start": "What you have",
    "goal": "What is given",
    "pins": "Pinned sizes",
}

__all__ = ["DATA", "ESTIMATES", "FIELDS", "GOAL", "LABELS", "PLANNING", "ROLES", "SAMPLE"]
