"""Two-stage variances and plans against PracTools, R2BEAT and an enumeration of all samples."""

import itertools

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import Constraints, Limit
from allocate.clock import Deadline
from allocate.design.selection.base import inclusion_probabilities
from allocate.planning.catalog import BOX
from allocate.planning.problem import Problem
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.planning.two_stage.variance import Designs, classical_take, homogeneity
from allocate.solvers.knapsack.options import Offer, Options, efficient
from allocate.solvers.knapsack.sum_limits import Sum, SumLimits


def stages_of(pupils, **given):
    register = allocate.read_register(pupils, area="authority", y="score", psu="school")
    return TwoStageProblem.of(Problem.of(BOX, register, 1000, None, Constraints(take=5, **given)))


@pytest.fixture(scope="module")
def pupils(shared):
    return pd.read_csv(shared / "data" / "chemistry_pupils.csv")


@pytest.mark.parametrize("scope", ["areas", "overall"])
@pytest.mark.parametrize(("kind", "selection"), [("srs", "equal"), ("pps", "size")])
def test_variance_components_match_practools(pupils, reference, kind, selection, scope):
    expected = reference("two_stage")[1]["components"][kind]["single_unit_zero"][scope]
    pupils = pupils if scope == "areas" else pupils.assign(authority=1)
    stages, found = stages_of(pupils, psu_selection=selection), []
    for clusters, parts in zip(stages.clusters, stages.components, strict=True):
        count, units, mean = clusters.total, clusters.size @ clusters.count, parts.level[0]
        if count == 1:
            continue
        if kind == "pps":
            b2, w2 = (
                part[0] @ clusters.size / units / mean**2 for part in (parts.square, parts.within)
            )
            assert homogeneity([clusters], [parts])[0] == pytest.approx(b2 / (b2 + w2))
        else:  # from the variance with one cluster, taken whole or with one unit
            designs = Designs(clusters, np.array([1]), np.array([units, 1]))
            whole, one = designs.variance(parts)[0, 0] / (units * mean) ** 2
            b2 = whole / (1 - 1 / count)
            w2 = one - whole + count * (parts.within[0] @ clusters.size) / (units * mean) ** 2
        relative = parts.spread[0] / mean**2
        found.append((b2, w2, relative, (b2 + w2) / relative, b2 / (b2 + w2)))
    names = ["B2", "W2", "unit_relvariance", "k", "delta"]
    wanted = np.atleast_2d(np.array([expected[name] for name in names], dtype=float).T)
    np.testing.assert_allclose(found, wanted[~np.isnan(wanted[:, 0])], rtol=1e-9, atol=1e-12)


def test_the_classical_take_matches_practools(reference):
    optimum = reference("two_stage")[1]["optimum"]
    cases = pd.DataFrame(optimum["fixed_cost"] + optimum["fixed_cv"])
    found = classical_take(*cases[["cluster_cost", "unit_cost", "delta"]].to_numpy().T)
    np.testing.assert_allclose(found, cases.units_per_cluster, rtol=1e-9)


def test_planned_errors_are_near_those_of_all_sampford_samples(pupils):
    small = pupils[pupils.groupby("authority").school.transform("nunique").between(3, 9)]
    register = allocate.read_register(small, area="authority", y="score", psu="school")
    table = allocate.equal(register, 25 * len(register.counts), constraints=Constraints(take=8))
    table, ratios = table.to_frame(), []
    for (_, area), psus, cv in zip(small.groupby("authority"), table.psus, table.cv, strict=True):
        size, total, within = (
            area.groupby("school").score.agg(["size", "sum", "var"]).fillna(0).T.values
        )
        chance = inclusion_probabilities(size, psus)
        variance = (size**2 * within * (1 / np.minimum(size, 8) - 1 / size) / chance).sum()
        p, z = chance[chance < 1], (total / chance)[chance < 1]
        if len(p):
            sets = np.array(list(itertools.combinations(range(len(p)), round(p.sum()))))
            weight = (p / (1 - p))[sets].prod(axis=1) * (1 - p)[sets].sum(axis=1)
            variance += np.average((z[sets].sum(axis=1) - p @ z) ** 2, weights=weight)
        if variance > 0:
            ratios.append(cv * total.sum() / np.sqrt(variance))
    assert len(ratios) > 30
    np.testing.assert_allclose(ratios, 1, atol=0.05)


def r2beat_variances(stratum, sizes, n, take, per_group):
    """(2, len(n)) by the formula in the reference's notes, with its rule for certain clusters."""
    threshold = take * stratum.N / n
    certain, load, members = np.zeros((3, len(n)))
    for size in [*np.sort(sizes)[::-1], np.inf]:  # packed by falling size; the last one closes
        large = np.isfinite(size) & (size >= threshold)
        closed = ~large & (load + size > per_group * threshold)
        certain += np.where(large, size, 0) + load * (closed & (members == per_group))
        load, members = np.where(closed, 0, load), np.where(closed, 0, members)
        load, members = load + np.where(large, 0, size), members + ~large
    inside = np.ceil(n * certain / stratum.N)
    rho, sd = np.array([[stratum.rho_1, stratum.rho_2], [stratum.sd_1, stratum.sd_2]])[..., None]
    rest = (stratum.N - certain) ** 2 * (1 + rho * (take - 1)) / np.maximum(n - inside, 1)
    return sd**2 * (certain**2 / np.maximum(inside, 1) + rest) * (1 - n / stratum.N)


@pytest.fixture(params=range(3))
def r2beat(request, reference):
    folder, values = reference("two_stage_allocation")
    tables = [pd.read_csv(folder / f"{name}.csv") for name in ("strata", "clusters", "cv_limits")]
    limits = [Limit(row[0], row[v], str(v)) for row in tables[2].to_numpy() for v in (1, 2)]
    return values["problems"][request.param], *tables[:2], limits


def test_under_r2beats_formula_the_solver_needs_no_more_units(r2beat):
    theirs, strata, listed, limits = r2beat
    rule, parts = (theirs["units_per_cluster"], theirs["clusters_per_substratum"]), []
    for item, stratum in enumerate(strata.itertuples()):
        sizes = listed["size"][listed.stratum == stratum.stratum]
        before = np.array([theirs["strata"]["previous_units"][item]])
        simple = stratum.sd_1**2 * stratum.N**2 * (1 / before - 1 / stratum.N)
        effect = r2beat_variances(stratum, sizes, before, *rule)[0] / simple
        assert effect**0.5 == pytest.approx(theirs["strata"]["deft_1"][item], rel=1e-9)
        n = np.arange(np.prod(rule), 2 * before[0] + 500)
        variances = r2beat_variances(stratum, sizes, n, *rule)
        kept = efficient(n, variances)
        parts.append((np.full(len(kept), item), n[kept], variances[:, kept], n[None, kept]))
    options = Options(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))
    least, most = np.array([(part[1][0], part[1][-1]) for part in parts]).T
    offer = Offer(lambda cap: options[options.cost <= cap[options.item]], least, most)
    sums = [
        Sum(int(limit.variable) - 1, rows, (limit.cv * totals[rows].sum()) ** 2)
        for limit in limits
        for totals in [(strata.N * strata[f"mean_{limit.variable}"]).to_numpy()]
        for rows in strata.groupby(limit.level).indices.values()
    ]
    best = SumLimits(offer, offer.cheapest(), sums).cheapest(Deadline.after(0))
    assert all(best.options.values[s.row, s.members].sum() <= s.allowed for s in sums)
    assert best.options.cost.sum() <= theirs["units"]


def test_the_plan_for_r2beats_example_has_no_more_units_or_clusters(r2beat):
    theirs, strata, listed, limits = r2beat
    table = strata.rename(columns={"rho_1": "icc_1", "rho_2": "icc_2"})
    given = Constraints(
        take=theirs["units_per_cluster"],
        min_psus=theirs["clusters_per_substratum"],
        self_weighting=True,
        limits=limits,
    )
    plan = allocate.nlp(
        allocate.read_areas(table, area="stratum", clusters=listed), constraints=given
    )
    found = plan.to_frame().reset_index(drop=True)
    assert plan.optimality.proven
    assert (plan.n <= theirs["units"], found.psus.sum() <= theirs["clusters"]) == (True, True)
    totals = strata.N * strata.mean_1
    errors = ((found.cv_1 * totals) ** 2).groupby(strata.region).sum() ** 0.5
    assert (errors <= 0.1 * totals.groupby(strata.region).sum()).all()
