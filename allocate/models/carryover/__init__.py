"""What an earlier wave says about each area: learning it, keeping it, and scoring a new frame."""

from allocate.models.carryover.learning import learn
from allocate.models.carryover.learnt import Learnt

__all__ = ["Learnt", "learn"]
