"""The replicates that a recommendation spends, and where they run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from allocate.arrays import Progress
from allocate.clock import Deadline
from allocate.methods.recommend.evidence import Evidence, Replicates
from allocate.simulation.runner import Workers, backend

_SEARCH_UNITS = 300_000  # sampled, for one figure
_FINAL_UNITS = 1_200_000

_Item = TypeVar("_Item")
_Found = TypeVar("_Found")


@dataclass
class Effort:
    """How many replicates a recommendation gets, where they run, and how far it has come."""

    replicates: int | None  # for the final choice, if they were given
    deadline: Deadline
    scheduler: Any
    progress: Progress | None
    units: float = 1.0  # sampled in one replicate; the search sets it once the size is known
    done: int = 0
    expected: int = 78  # steps in all, until the search knows better
    ran_out: bool = False

    @property
    def final(self) -> Replicates:
        count = self.replicates or int(np.clip(_FINAL_UNITS // self.units, 100, 3000))
        return Replicates("recommend choice", count)

    @property
    def search(self) -> Replicates:
        count = int(np.clip(_SEARCH_UNITS // self.units, 20, 800))
        return Replicates("recommend search", min(count, max(self.final.count // 2, 20)))

    def step(self) -> None:
        self.done += 1
        if self.progress:
            self.progress(self.done, max(self.done + 5, self.expected))

    def finish(self) -> None:
        if self.progress:
            self.progress(self.done, self.done)

    def proceed(self) -> bool:
        """Count a step of the tuning, and say whether there is time for it."""
        self.ran_out |= self.deadline.passed
        self.step()
        return not self.ran_out

    def map(
        self,
        evidence: Evidence,
        work: Callable[["Effort", _Item], _Found],
        items: Sequence[_Item],
    ) -> list[_Found]:
        """`work` on each item, here or on the Dask workers."""
        found = []
        if self.scheduler is None:
            for item in items:
                found.append(work(self, item))
                self.step()
            return found
        import joblib

        remote = replace(self, scheduler=None, progress=None, done=0)
        tasks = (joblib.delayed(_remotely)(work, remote, item) for item in items)
        with backend(evidence.waves[0].population, Workers(scheduler=self.scheduler)):
            for result, spent in joblib.Parallel(return_as="generator", batch_size=1)(tasks):
                found.append(result)
                self.done += spent.done
                self.ran_out |= spent.ran_out
                self.step()
        return found


def _remotely(
    work: Callable[[Effort, _Item], _Found], effort: Effort, item: _Item
) -> tuple[_Found, Effort]:
    own = replace(effort)  # workers that are threads would share it
    return work(own, item), own
