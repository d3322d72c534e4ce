"""Two-stage variances and plans against PracTools, R2BEAT and an enumeration of all samples."""

import itertools

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import Constraints, Limit
from allocate.planning.catalog import BOX
from allocate.planning.problem import Problem
from allocate.planning.two_stage import TwoStageProblem
from allocate.planning.two_stage_variance import Designs, classical_take, homogeneity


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
        chance = allocate.sampling.pps.inclusion_probabilities(size, psus)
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


def r2beat_variance(stratum, sizes, n, take):
    """The formula of the reference's notes, for the two variables."""
    whole, certain = stratum.N, sizes[sizes >= take * stratum.N / n].sum()
    inside = np.ceil(n * certain / whole)
    rho, sd = np.array([[stratum.rho_1, stratum.rho_2], [stratum.sd_1, stratum.sd_2]])
    rest = (whole - certain) ** 2 * (1 + rho * (take - 1)) / max(n - inside, 1)
    return sd**2 * (certain**2 / max(inside, 1) + rest) * (1 - n / whole)


@pytest.mark.parametrize("number", range(3))
def test_the_limits_are_met_with_no_more_units_than_r2beat(reference, number):
    folder, values = reference("two_stage_allocation")
    theirs = values["problems"][number]
    strata, listed = (pd.read_csv(folder / f"{name}.csv") for name in ("strata", "clusters"))
    table = strata.rename(columns={"rho_1": "icc_1", "rho_2": "icc_2"})
    data = allocate.read_areas(table, area="stratum", clusters=listed)
    limits = {"region": (0.1, 0.99), "province": (0.99, 0.99)}
    given = Constraints(
        take=theirs["units_per_cluster"],
        min_psus=theirs["clusters_per_substratum"],
        self_weighting=True,
        limits=[
            Limit(level, cv, v)
            for level in limits
            for v, cv in zip("12", limits[level], strict=True)
        ],
    )
    plan = allocate.nlp(data, constraints=given)
    assert plan.optimality.proven
    assert plan.n <= theirs["units"]
    variance = [
        r2beat_variance(row, listed["size"][listed.stratum == row.stratum], n, given.take)
        for row, n in zip(strata.itertuples(), plan.sizes, strict=True)
    ]
    totals = strata[["mean_1", "mean_2"]].mul(strata.N, axis=0)
    for level, cvs in limits.items():
        error = pd.DataFrame(variance).groupby(strata[level]).sum().to_numpy() ** 0.5
        assert (error / totals.groupby(strata[level]).sum().to_numpy() <= cvs).all()
