"""Estimators beside the R packages. Each case also runs with the rows of both files shuffled."""

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import Estimator, Variogram
from allocate.design.selection.base import inclusion_probabilities
from allocate.design.selection.sampford import joint_probabilities


def same(found, expected, rel=1e-9, absolute=0.0, where=None):
    """Where the reference is null, so are we."""
    found, expected = np.array(found, dtype=float), np.array(expected, dtype=float)
    rows = ... if where is None else np.asarray(where)
    np.testing.assert_allclose(
        found[rows], expected[rows], rel, absolute or 1e-12 * np.nanmax(np.abs(expected))
    )


class Case:
    def __init__(self, folder, values, shuffled):
        self.folder, self.values, self.shuffled = folder, values, shuffled
        self.sample, self.areas = self.read("sample"), self.read("areas")
        self.order, self.x = pd.read_csv(folder / "areas.csv")["area"], list(self.areas.columns[2:])

    def read(self, name):
        table = pd.read_csv(self.folder / f"{name}.csv")
        return table.sample(frac=1, random_state=1) if self.shuffled else table

    def run(self, name, options=None, frame=None, **more):
        frame = self.areas if frame is None else frame
        result = allocate.estimate(
            self.sample, frame, Estimator(name, **options or {}), y="y", **{"x": self.x} | more
        )
        return result, result.to_frame().loc[self.order]


@pytest.fixture(params=[False, True], ids=["as-given", "shuffled"])
def load(request, reference):
    return lambda name: Case(*reference(name), request.param)


@pytest.mark.parametrize(
    "name", ["eblup_corn", "eblup_forest", "eblup_boundary", "eblup_boundary_sparse"]
)
@pytest.mark.parametrize("fit", ["reml", "ml"])
def test_eblup(load, name, fit):
    case = load(name)
    (result, table), expected = case.run("eblup", {"fit": fit}), case.values[fit]
    assert result.model["coefficients"] == pytest.approx(expected["beta"], rel=1e-5)
    assert result.model["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-7)
    for key in ("sigma_v2", "sigma_e2"):
        assert result.model[f"sigma2_{key[-2]}"] == pytest.approx(expected[key], rel=1e-5, abs=0)
    for ours, theirs in (("gamma", "gamma"), ("mean", "eblup_mean"), ("total", "eblup_total")):
        same(table[ours], expected["areas"][theirs], 1e-5)
    same(table["area_effect"], expected["areas"]["area_effect"], 0, 2e-4)
    same(
        case.run("eblup", {"fit": fit, "finite": False})[1]["mean"],
        expected["areas"]["eblup_mean_no_fpc"],
        1e-5,
    )
    assert (table["kind"] == np.where(table["n"] == 0, "synthetic", "sample")).all()
    if fit == "reml":
        terms = case.values["prasad_rao"]["areas"]
        for key in ("g1", "g2", "g3", "g4"):
            same(table[key], terms[key], 1e-5)
        same(table["total_se"] ** 2, terms["mse_total"], 1e-5)


def test_forest_without_the_finite_population_form(load):
    case = load("eblup_forest")
    expected = case.values["josae"]["areas"]
    for variance, key in (
        ("prasad-rao", "se_prasad_rao"),
        ("area-specific", "se_1"),
        ("area-specific-mean", "se_2"),
    ):
        table = case.run("eblup", {"finite": False, "variance": variance})[1]
        same(table["mean"], expected["eblup"], 1e-5)
        same(table["mean_se"], expected[key], 1e-5)
    same(case.run("synthetic")[1]["mean"], expected["synthetic"])
    table = case.run("regression", {"variance": "external"})[1]
    same(table["mean"], expected["greg"])
    same(table["mean_se"], expected["greg_se"])
    table = case.run("hajek", strata="area", design_variance="with-replacement")[1]
    same(table["mean"], expected["sample_mean"])
    same(table["mean_se"], expected["sample_se"])


def test_planned_domains(load):
    case = load("greg_planned")
    (result, table), ht = case.run("ht"), case.values["ht"]
    same(table["total"], ht["areas"]["total"])
    same(table["total_se"], ht["areas"]["se"])
    same(
        [result.overall["total"], result.overall["total_se"]],
        [ht["population_total"], ht["population_se"]],
    )
    same(
        case.run("ht", design_variance="with-replacement")[1]["total_se"],
        ht["areas"]["se_with_replacement"],
    )
    for expected in (case.values["greg_one_covariate"], case.values["greg_two_covariates"]):
        result, table = case.run("greg-area", x=expected["covariates"])
        same(table["total"], expected["areas"]["total"])
        same(table["total_se"] ** 2, expected["areas"]["variance_eq36"])
        same(result.overall["total_se"], expected["population_se"])
        same(result.g_weights().sum(axis=1).sort_index(), expected["g_weights"])
        table = case.run("greg-area", {"variance": "residual"}, x=expected["covariates"])[1]
        same(table["total_se"] ** 2, expected["areas"]["variance_eq35"])


def test_unplanned_domains(load):
    """Without a sample the reference has 0 for HT and a variance without the bias. We give none."""
    case = load("greg_unplanned")
    direct, greg = case.values["direct"]["areas"], case.values["greg"]["areas"]
    sampled = np.array(direct["n"]) > 0
    table, plain = case.run("ht")[1], {"design_variance": "with-replacement"}
    assert table.loc[~sampled, ["total", "total_se"]].isna().all(axis=None)
    same(table["total"], direct["ht_total"], where=sampled)
    same(table["total_se"], direct["ht_se"], where=sampled)
    same(case.run("ht", **plain)[1]["total_se"], direct["ht_se_with_replacement"], where=sampled)
    same(case.run("hajek")[1]["mean"], direct["hajek_mean"])
    same(case.run("hajek")[1]["mean_se"], direct["hajek_se"])
    same(case.run("hajek", **plain)[1]["mean_se"], direct["hajek_se_no_fpc"])
    result, table = case.run("greg-common")
    same(table["total"], greg["total"])
    same(table["total_se"] ** 2, greg["variance_eq42"], where=sampled)
    same(result.g_weights()["Marin"].sort_index(), case.values["greg"]["g_weights_example"]["g"])
    same(
        case.run("greg-common", {"variance": "residual"})[1]["total_se"] ** 2,
        greg["variance_residual_domain"],
        where=sampled,
    )
    same(case.run("synthetic")[1]["total"], greg["synthetic_total"])
    same(case.run("greg-ratio")[1]["total"], greg["total_eq47"], where=sampled)
    same(case.run("dampened")[1]["total"], greg["total_eq48"], where=sampled)
    mixed = 0.3 * np.array(greg["total"]) + 0.7 * np.array(greg["synthetic_total"])
    same(case.run("composite", {"composite_weight": 0.3})[1]["total"], mixed)


def test_unequal_probabilities(load):
    case = load("pps")
    case.sample = case.sample.set_index("id")
    joint, ht, greg = (
        case.read("joint_inclusion").set_index("id"),
        case.values["ht"],
        case.values["greg"]["areas"],
    )
    forms = {
        "variance_ht": "horvitz-thompson",
        "variance_syg": "yates-grundy",
        "variance_with_replacement": "with-replacement",
    }
    for key, form in forms.items():
        result, table = case.run(
            "ht",
            strata="none",
            design_variance=form,
            joint=None if "replacement" in form else joint,
        )
        same(table["total"], ht["areas"]["total"])
        same(table["total_se"] ** 2, ht["areas"][key])
        same(result.overall["total_se"] ** 2, ht["population"][key])
    table = case.run("greg-common", design_variance="horvitz-thompson", joint=joint)[1]
    same(table["total"], greg["total"])
    same(table["total_se"] ** 2, greg["variance_eq42"])
    same(
        case.run("greg-common", design_variance="with-replacement")[1]["total_se"] ** 2,
        greg["variance_eq42_with_replacement"],
    )


def test_sampford_probabilities(reference):
    folder, values = reference("pps")
    frame, joint = (
        pd.read_csv(folder / "frame.csv"),
        pd.read_csv(folder / "joint_inclusion.csv", index_col=0),
    )
    chances = inclusion_probabilities(frame["size"].to_numpy(float), 40)
    same(chances, values["inclusion_probabilities"])
    same(joint_probabilities(chances, pd.Index(frame["id"]).get_indexer(joint.index)), joint, 1e-8)


@pytest.mark.parametrize(
    ("name", "variance", "key"),
    [
        ("regression", "sandwich", "g_var"),
        ("regression", "external", "ext_var"),
        ("regression", "sandwich-ratio", "g_var_eq14_10"),
        ("regression", "external-ratio", "ext_var_eq14_10"),
        ("synthetic", "sandwich", "g_var"),
        ("extended", "sandwich", "g_var"),
        ("extended", "external", "ext_var"),
    ],
)
def test_sandwich_estimators(load, name, variance, key):
    case = load("twophase_exhaustive")
    table = case.run(name, {"variance": variance})[1]
    same(table["mean"], case.values[name]["areas"]["estimate"])
    same(table["mean_se"] ** 2, case.values[name]["areas"][key])


@pytest.mark.parametrize("shape", ["spherical", "exponential"])
def test_kriging(load, shape):
    case = load("kriging")
    grid, fixed, fitted = (
        case.read("grid"),
        case.values["fixed_variogram"][shape],
        case.values["reml"][shape],
    )
    names = ("nugget", "partial_sill", "range")
    options = {"variogram": Variogram(shape, *(fixed[name] for name in names)), "finite": False}
    result, table = case.run("kriging", options, grid, coordinates=["s1", "s2"])
    assert result.model["coefficients"] == pytest.approx(fixed["beta"], rel=1e-8)
    same(table["mean"], fixed["areas"]["mean"], 1e-8)
    same(table["mean_se"] ** 2, fixed["areas"]["block_variance"], 1e-5)
    units = pd.concat([grid, case.sample[grid.columns]])
    table = case.run("kriging", options | {"finite": True}, units, coordinates=["s1", "s2"])[1]
    same(table["mean"], fixed["areas"]["mean_with_sampled_units"], 1e-8)
    same(table["mean_se"] ** 2, fixed["areas"]["variance_with_sampled_units"], 1e-5)
    model = case.run("kriging", {"variogram": shape}, grid, coordinates=["s1", "s2"])[0].model
    same([model[name] for name in names], [fitted[name] for name in names], 1e-4)
    assert model["log_likelihood"] == pytest.approx(fitted["log_likelihood"], abs=1e-6)


def test_the_command_gives_the_same(reference, run):
    folder, values = reference("pps")
    files = (
        folder / "sample.csv",
        "--frame",
        folder / "areas.csv",
        "--joint",
        folder / "joint_inclusion.csv",
    )
    table = run("estimate", *files, "--estimator ht --format csv").table
    assert list(table.columns[:7]) == [
        "area",
        "population",
        "n",
        "total",
        "total_se",
        "mean",
        "mean_se",
    ]
    same(table["total_se"] ** 2, values["ht"]["areas"]["variance_syg"])
    folder, values = reference("eblup_corn")
    table = run(
        "estimate",
        folder / "sample.csv",
        "--frame",
        folder / "areas.csv",
        "--x corn_pixels --x soy_pixels --format csv",
    ).table
    same(table["mean"], values["reml"]["areas"]["eblup_mean"], 1e-5)
