"""The paper's study: plan on April, judge on October."""

from dataclasses import dataclass

import pandas as pd

from allocate.arrays import Progress
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.finland.synthetic import finnish_register
from allocate.finland.tables import published, table_four
from allocate.methods.box import box
from allocate.methods.costa import costa
from allocate.methods.equal import equal
from allocate.methods.molefe_clark import molefe_clark
from allocate.methods.nlp import nlp
from allocate.methods.pareto.method import pareto
from allocate.methods.recommend.method import recommend
from allocate.planning.plan import Plan
from allocate.simulation.simulate import simulate
from allocate.simulation.study import Study

N = 216


@dataclass(frozen=True, eq=False)
class Replication:
    """Our plans and their simulated errors, to be set beside the published ones."""

    april: Register
    october: Register
    plans: dict[str, Plan]
    study: Study

    def allocations(self) -> pd.DataFrame:
        """Our sizes, each followed by those of Table 3."""
        paper = published("published_allocations").set_index("area")
        columns = {"population": paper["population"]}
        for name, plan in self.plans.items():
            columns[name] = plan.sizes
            if name in paper:
                columns[f"{name}_published"] = paper[name]
        return pd.DataFrame(columns).loc[paper.index]

    def errors(self) -> pd.DataFrame:
        """The simulation's summary, followed by the figures of Table 4."""
        return self.study.to_frame().merge(table_four(), on=["method", "estimator"], how="left")


def replicate(
    seed: int = 0,
    replicates: int = 1500,
    progress: Progress | None = None,
    *,
    recommended: bool = False,
) -> Replication:
    """`recommended` adds the strategy of `recommend`, which is judged with its own estimator."""
    april, october = (finnish_register(wave, rng=seed) for wave in ("april", "october"))
    made = [
        pareto(april, N, frame=october, rng=seed),
        molefe_clark(april, N, frame=october),
        equal(april, N, frame=october),
        costa(april, N, frame=october),
        nlp(april, N, frame=october, constraints=Constraints(cv_total=0.08)),
        box(april, N, frame=october),
    ]
    plans = {plan.method: plan for plan in made}
    if recommended:
        fewer = replicates if replicates < 100 else None  # a hasty study gets a hasty search
        plans["recommend"] = recommend(
            april, N, frame=october, replicates=fewer, rng=seed, progress=progress
        )
    study = simulate(october, plans, replicates=replicates, rng=seed, progress=progress)
    return Replication(april, october, plans, study)
