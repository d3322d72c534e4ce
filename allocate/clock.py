"""The one clock behind every time limit."""

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadline:
    """The moment at which a search stops with the best that it has found. By default, never.

    It is in wall time, so that it means the same on a Dask worker on another machine.
    """

    moment: float = math.inf

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.time() + seconds)

    @property
    def seconds_left(self) -> float:
        """Negative once the deadline has passed."""
        return self.moment - time.time()

    @property
    def passed(self) -> bool:
        return self.seconds_left < 0

    def sooner_by(self, seconds: float) -> "Deadline":
        return Deadline(self.moment - seconds)


NEVER = Deadline()
