"""A search for the Pareto front of objectives that are not sums over items.

It is the genetic algorithm NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002), from pymoo, with a
crossover and a mutation that keep an allocation whole and feasible. It proves nothing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints, Progress
from allocate.solvers.resource import Resource
from allocate.solvers.shares import round_within, spend

Objectives = Callable[[Ints], tuple[Floats, Floats]]
"""Maps allocations (m, D) to objectives (m, K), and to (m,) values that must not exceed 0."""


def _offspring(parents: Ints, count: int, resource: Resource, rng: np.random.Generator) -> Ints:
    """Blend two parents and move a few units. Every child keeps the bounds and the resource."""
    lower = resource.lower
    upper = resource.upper
    cost = resource.cost.astype(np.float64)
    first, second = parents[rng.integers(len(parents), size=(2, count))]
    mixed = first + (second - first) * rng.random((count, 1)) * (rng.random((count, 1)) < 0.5)
    rows = np.arange(count)
    giver, taker = rng.integers(len(lower), size=(2, count))
    # Mostly small steps, and now and then one that reaches a far end of the front.
    reach = rng.exponential(np.where(rng.random(count) < 0.2, 0.6, 0.1))
    step = np.ceil(
        reach * np.maximum(mixed[rows, taker], mixed[rows, giver] * cost[giver] / cost[taker])
    )
    mixed[rows, taker] += step
    mixed[rows, giver] -= step * cost[taker] / cost[giver]
    mixed = mixed.clip(lower, upper)
    return np.array([round_within(spend(row, resource), resource) for row in mixed])


def evolve(
    objectives: Objectives,
    resource: Resource,
    seeds: Ints,
    keep: int,
    seed: int,
    generations: int,
    progress: Progress | None = None,
) -> Ints:
    """Up to `keep` well-spread allocations that no other one found dominates."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.infill import InfillCriterion
    from pymoo.core.population import Population
    from pymoo.core.problem import Problem
    from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

    rng = np.random.default_rng(seed)
    size = max(100, keep)

    class AllocationProblem(Problem):  # type: ignore[misc]
        def _evaluate(self, x: Ints, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            out["F"], out["G"] = objectives(x.astype(np.int64))

    class Mating(InfillCriterion):  # type: ignore[misc]
        def do(self, problem: Any, pop: Any, n_offsprings: int, **kwargs: Any) -> Any:
            parents = pop.get("X").astype(np.int64)
            children = np.unique(_offspring(parents, n_offsprings, resource, rng), axis=0)
            known = {row.tobytes() for row in parents}
            return Population.new(X=children[[row.tobytes() not in known for row in children]])

    count = objectives(seeds[:1])[0].shape[1]
    problem = AllocationProblem(n_var=seeds.shape[1], n_obj=count, n_ieq_constr=1)
    start = np.unique(np.vstack([seeds, _offspring(seeds, size, resource, rng)]), axis=0)
    algorithm = NSGA2(pop_size=size, sampling=start, mating=Mating(), eliminate_duplicates=False)
    algorithm.setup(problem, termination=("n_gen", generations), seed=seed % 2**32)
    while algorithm.has_next():
        algorithm.next()
        if progress:
            progress(min(algorithm.n_gen, generations), generations)
    survival = RankAndCrowding(crowding_func="mnn")
    best = survival.do(problem, algorithm.opt, n_survive=keep, random_state=rng)
    return np.asarray(best.get("X"), dtype=np.int64)


def balanced_point(values: Floats) -> int:
    """The row of (m, K) whose worst objective, scaled by its range, is least."""
    from pymoo.decomposition.asf import ASF

    scaled = (values - values.min(axis=0)) / np.maximum(np.ptp(values, axis=0), 1e-300)
    return int(ASF().do(scaled, np.ones(values.shape[1])).argmin())
