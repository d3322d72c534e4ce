"""A survey from the plan to the estimates, under every kind of design.

Each case plans, saves, opens, draws, loses some responses, estimates, forecasts and simulates. The
yardstick is the spread of real draws around the frame's true totals. A new design, estimator or
option adds its case to `CASES`, or its refusal to `REFUSED`.
"""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
import pytest
from oracles import synthetic_villages
from plan_schema import assert_is_a_plan_file
from scipy.stats import norm, t

import allocate
from allocate import InputError
from allocate.design.fieldwork import line_numbers
from allocate.design.nonresponse import respondents
from allocate.design.sampler import Sampler
from allocate.design.samples import Codes
from allocate.design.streams import replicate_keys
from allocate.estimators.catalog import ESTIMATORS
from allocate.simulation.population import Population
from allocate.simulation.surveys import _needed as needed_from_reserve

DRAWS = 150
FEW_DRAWS = 40
REPLICATES = 400


def synthetic_frame():
    """Three areas of villages. The size is skewed, and y follows it and the village."""
    rng = np.random.default_rng(0)
    village = np.arange(90).repeat(rng.integers(12, 40, 90))
    size = rng.lognormal(3, 0.45, len(village))
    y = size * (2 + rng.normal(0, 0.25, 90)[village] + rng.normal(0, 0.3, len(village)))
    return pd.DataFrame(
        {
            "id": np.arange(len(village)),
            "area": np.select([village < 45, village < 75], ["North", "South"], "West"),
            "village": village,
            "size": size.round(2),
            "band": size // 4,
            "inflated": np.where(size > 50, 6 * size, size).round(2),
            "y": y.round(2),
        }
    )


FRAME = synthetic_frame()
AREA_TOTALS = FRAME.groupby("area")["y"].sum()
TRUTH = np.append(AREA_TOTALS, AREA_TOTALS.sum())


def earlier_wave():
    """The same units. Their residuals correlate 0.8 with the frame's, as a plan assumes."""
    per_size = FRAME["y"] / FRAME["size"]
    usual = per_size.groupby(FRAME["area"]).transform("mean")
    own = per_size - usual
    own = 0.8 * own + 0.6 * np.random.default_rng(1).permutation(own)
    return FRAME.assign(y=(0.9 * FRAME["size"] * (usual + own)).round(2))


EARLIER = earlier_wave()


@dataclass(frozen=True, eq=False)
class Case:
    """The options of the plan, which the library and the command take under the same names."""

    options: dict = field(default_factory=dict)
    response_rate: float = 0.8
    verb: str = "plan"
    estimator: str = "ht"
    cautious: bool = False  # no unbiased variance estimator exists, and ours errs on the high side

    @property
    def data(self):
        return EARLIER if self.verb == "recommend" else FRAME

    @property
    def proxy(self):
        return {"proxy": EARLIER} if "id" in self.options else {}

    @property
    def plan_options(self):
        usual = {"method": "proportional", "reps": 50} if self.verb == "plan" else {}
        return (
            {"area": "area", "y": "y", "response_rate": self.response_rate} | usual | self.options
        )


TWO_STAGES = {"psu": "village", "take": 5}


def recommended(selection, estimator, response_rate, **more):
    options = {"x": "size", "selection": selection, "estimator": estimator, "reps": 20, **more}
    return Case(options, response_rate, "recommend", estimator)


# The sort columns have ties, which go in random order. A list without any has only N / n systematic
# samples, and their spread is itself a matter of chance that no standard error can know.
CASES = {
    "simple": Case(),
    "simple, tuned for an estimator": Case({"method": "tuned", "estimator": "ht"}),
    "by size": Case({"size_measure": "size"}, response_rate=1),
    "by size, with nonresponse": Case({"size_measure": "size"}),
    "sorted": Case({"sort": "band"}, response_rate=1, cautious=True),
    "sorted, with nonresponse": Case({"sort": "band"}, cautious=True),
    "sorted by size": Case({"sort": "village", "size_measure": "size"}, 1, cautious=True),
    "spread": Case({"spread": "size"}, cautious=True),
    "spread by size": Case({"spread": "village", "size_measure": "size"}, 1, cautious=True),
    "permanent numbers": Case({"prn": "id"}),
    "permanent numbers by size": Case({"prn": "id", "size_measure": "size"}, response_rate=1),
    "reserve": Case({"reserve": "50%"}),
    "topped up": Case({"top_up": 70}),
    "size strata": Case({"x": "size", "strata": 3}, verb="stratify", estimator="hajek"),
    "boxes": Case({"x": "size", "categorical": "village", "strata": 4}, verb="stratify"),
    "two stages": Case(TWO_STAGES),
    "two stages with a reserve": Case(TWO_STAGES | {"reserve": 2}),
    "two stages, sorted": Case(TWO_STAGES | {"sort": "band"}, cautious=True),
    "along the prediction": recommended("sorted", "ht", 1),
    "against the worst area": Case({"method": "pareto", "area_measure": "worst"}),
    "by predicted spread, linked": recommended("size", "carryover-greg", 0.8, id="id"),
}
N = 240

COMPARISONS = 10 * len(CASES)  # four biases and three pairs of spreads in each
ASSURED = norm.isf(0.01 / COMPARISONS / 2)
"""Monte Carlo standard errors. If all is right, some comparison fails for 1 seed in 100."""


@cache
def make_plan(case):
    return getattr(allocate, case.verb)(case.data, N, **case.plan_options)


def after_fieldwork(rows, response_rate, seed):
    """The sample with y missing at random. A reserve is released until it has made up for that."""
    rng = np.random.default_rng([seed, 1])
    rows = rows.assign(answers=rng.random(len(rows)) < response_rate)
    if "reserve_order" in rows:
        group = "village" if "psu_probability" in rows else "area"
        queue = rows.sort_values("reserve_order", kind="stable")
        wanted = (queue["reserve_order"] == 0).groupby(queue[group]).transform("sum")
        rows["answers"] &= queue.groupby(group)["answers"].cumsum() <= wanted
    return rows.assign(y=rows["y"].where(rows["answers"])).drop(columns="answers")


def survey(plan, case, seed):
    rows = allocate.draw(
        FRAME, plan, id=case.options.get("prn"), seed=seed, **case.proxy
    ).to_frame()
    rows = after_fieldwork(rows, case.response_rate, seed)
    return allocate.estimate(rows, FRAME, case.estimator, plan=plan, y="y", **case.proxy)


def simulation_of(plan, case, replicates):
    waves = {"population": FRAME, **case.proxy}
    if case.proxy:
        read = {"y": "y", "x": "size", "keep": "id"}
        waves = {name: allocate.read_register(table, **read) for name, table in waves.items()}
    plans = {"plan": plan}
    return allocate.simulate(plans=plans, estimators=case.estimator, replicates=replicates, **waves)


def with_population(estimates, column):
    return np.append(estimates.to_frame().loc[AREA_TOTALS.index, column], estimates.overall[column])


def assert_same_spread(claimed, errors, what, *, replicates=np.inf, cautious=False):
    """The claimed variances are the mean squared errors, in the areas together and in all.

    Squared errors are skewed, so their mean is judged by its logarithm. A claim that was simulated
    with so many `replicates` has a Monte Carlo error of its own.
    """
    shares = errors**2 / claimed
    for share in (shares[:, :-1].mean(axis=1), shares[:, -1]):
        noise = ASSURED * share.std() / share.mean() * np.sqrt(1 / len(share) + 1 / replicates)
        assert np.log(share.mean()) < noise, f"{what} is too small"
        assert cautious or np.log(share.mean()) > -noise, f"{what} is too large"


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_every_figure_agrees_with_real_draws(case, tmp_path):
    made = make_plan(case)
    allocate.save(made, tmp_path / "plan.json")
    assert_is_a_plan_file(tmp_path / "plan.json")
    plan = allocate.read_plan(tmp_path / "plan.json")
    assert plan == made

    surveys = [survey(plan, case, seed) for seed in range(DRAWS)]
    errors = np.array([with_population(one, "total") for one in surveys]) - TRUTH
    assert (np.abs(errors.mean(axis=0)) < ASSURED * errors.std(axis=0) / np.sqrt(DRAWS)).all()
    printed = np.mean([with_population(one, "total_se") ** 2 for one in surveys], axis=0)
    assert_same_spread(printed, errors, "the printed standard error", cautious=case.cautious)

    forecast = allocate.forecast(FRAME, plan, estimator=case.estimator, replicates=REPLICATES)
    expected = np.append(forecast.forecast.rrmse[AREA_TOTALS.index], forecast.forecast.total_rrmse)
    assert_same_spread((expected * TRUTH) ** 2, errors, "the forecast", replicates=REPLICATES)

    study = simulation_of(plan, case, REPLICATES)
    by_area = study.areas().set_index("area").loc[AREA_TOTALS.index, "rrmse"]
    simulated = np.append(by_area, study.to_frame()["total_rrmse"])
    assert_same_spread((simulated * TRUTH) ** 2, errors, "the simulation", replicates=REPLICATES)


SURVEYS = 1500
WITH_NONRESPONSE = {name: case for name, case in CASES.items() if case.response_rate < 1}
WITH_NONRESPONSE["by size, some certain"] = Case({"size_measure": "inflated"})
del WITH_NONRESPONSE["by predicted spread, linked"]  # the links change only the probabilities
WITH_NONRESPONSE["by predicted spread"] = recommended("size", "ht", 0.8)


@cache
def many_samples(case):
    """The code of `draw` and `estimate` on a batch, since coverage takes thousands to measure."""
    design = make_plan(case).design
    x = case.options["x"] if design.predictor else ()
    register = allocate.read_register(
        FRAME, y="y", x=x, keep=["size", *design.columns], psu=design.psu
    )
    areas = register.areas
    population = Population.of(register, 0, areas.labels, areas.population, [design], ["size"])
    sampler = Sampler(design, population)
    units, samples = sampler.draw_many(replicate_keys(0, "journey", range(SURVEYS)))
    y = population.values[-1][population.records(units, samples.area.of_place)] + population.offset
    is_large = population.column("size")[units] > FRAME["size"].median()
    return sampler.with_sizes(units, samples), y, is_large


@pytest.mark.parametrize("gap", [0, 0.3], ids=["at random", "in classes"])
@pytest.mark.parametrize("rate", [0.6, 0.8])
@pytest.mark.parametrize("case", WITH_NONRESPONSE.values(), ids=WITH_NONRESPONSE)
def test_totals_are_unbiased_and_covered_under_nonresponse(case, rate, gap):
    """With a `gap`, large units answer so much less often than small ones, and are a class."""
    samples, y, is_large = many_samples(case)
    answered = np.random.default_rng(0).random(y.shape) < rate + gap * (0.5 - is_large)
    if samples.reserve is not None:
        answered &= samples.weight + samples.reserve.order > 0
        answered &= needed_from_reserve(samples, answered)
    classes = Codes(is_large * 1, 2) if gap else None
    samples = respondents(samples.released(answered), answered, classes)

    u = samples.weight * y
    errors = np.column_stack([samples.areas.sum(u), u.sum(axis=1)]) - TRUTH
    se = np.sqrt(np.column_stack([samples.form.by_area(u), samples.form.whole(u)]))
    assert (np.abs(errors.mean(axis=0)) < errors.std(axis=0) / 5).all()
    assert np.mean(np.abs(errors[:, -1]) < norm.isf(0.025) * se[:, -1]) >= 0.92
    # An area has as few as 8 clusters, which calls for Student's limits.
    half_widths = t.isf(0.025, samples.form.degrees()) * se[:, :-1]
    assert np.mean(np.abs(errors[:, :-1]) < half_widths) >= 0.92


def flags(options):
    return [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in options.items()
    ]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_command_gives_the_figures_of_the_library(case, run, tmp_path):
    FRAME.to_csv(tmp_path / "frame.csv", index=False)
    plan = make_plan(case)
    case.data.to_csv(tmp_path / "data.csv", index=False)
    proxy = "--proxy data.csv" if case.proxy else ""
    planned = run(case.verb, f"data.csv -n {N} --out plan.json", *flags(case.plan_options))
    assert planned.status == 0, planned.err
    assert_is_a_plan_file(tmp_path / "plan.json")

    rows = run("draw frame.csv --plan plan.json --id id --seed 5 --format csv", proxy).table
    pd.testing.assert_frame_equal(
        rows,
        allocate.draw(FRAME, plan, identifier="id", rng=5, **case.proxy)
        .to_frame()
        .reset_index(drop=True),
        check_dtype=False,
    )

    after_fieldwork(rows, case.response_rate, 5).to_csv(tmp_path / "sample.csv", index=False)
    judged = f"--plan plan.json --estimator {case.estimator}"
    estimates = run("estimate sample.csv --frame frame.csv --format csv", judged, proxy).table
    estimates = estimates.set_index("area")
    expected = survey(plan, case, 5).to_frame()
    for column in ("total", "total_se"):
        assert estimates[column].to_dict() == pytest.approx(expected[column].to_dict())

    forecast = run("evaluate data.csv --reps 50 --format json", judged).json["forecast"]
    expected = allocate.forecast(case.data, plan, estimator=case.estimator, replicates=50).forecast
    assert forecast["total_rrmse"] == pytest.approx(expected.total_rrmse)

    study = run("compare frame.csv --reps 50 --format csv", judged, proxy).table
    expected = simulation_of(plan, case, 50)
    assert study["total_rrmse"].tolist() == pytest.approx(expected.to_frame()["total_rrmse"])


SIZED_FOR = {
    "tuned": (CASES["simple, tuned for an estimator"], "ht"),
    "a rule": (CASES["simple"], "eblup"),
    "the model's errors": (Case({"method": "pareto"}), "eblup"),
    "the direct total": (Case({"method": "box"}), "hajek"),
    "a rule with a limit": (Case({"cv_area": 0.2}), "hajek"),
    "by size": (CASES["by size, with nonresponse"], "ht"),
}


@pytest.mark.parametrize(("case", "name"), SIZED_FOR.values(), ids=SIZED_FOR)
def test_a_plan_is_forecast_and_estimated_with_the_estimator_that_it_was_sized_for(case, name):
    plan = make_plan(case)
    assert plan.forecast.estimator == name
    assert allocate.estimate(allocate.draw(FRAME, plan)).estimator == name


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_every_design_takes_groups_a_scope_a_ratio_and_response_classes(case, tmp_path):
    """The groups add up to the areas, and the weights that are handed over give the same totals."""
    plan = make_plan(case)
    rows = allocate.draw(FRAME, plan, id=case.options.get("prn"), **case.proxy).to_frame()
    direct = "ht" if case.verb == "recommend" else case.estimator  # groups have no predictions
    rows = after_fieldwork(rows, 0.7, 0).assign(large=rows["size"] > 20, kind=rows["id"] % 3)
    asked = {"plan": plan, "y": "y", "response_class": "large", "where": "kind!=0"}
    areas = allocate.estimate(rows, FRAME, direct, weights_out=tmp_path / "w.csv", **asked)
    groups = allocate.estimate(rows, FRAME, direct, by="kind", **asked)

    totals = areas.to_frame()["total"].to_dict()
    assert groups.overall == areas.overall
    assert groups.to_frame().groupby("area")["total"].sum().to_dict() == pytest.approx(totals)
    handed = pd.read_csv(tmp_path / "w.csv").query("in_scope == 1")
    weighted = (handed["final_weight"] * handed["y"]).groupby(handed["area"]).sum()
    assert weighted.to_dict() == pytest.approx(totals)
    truth = FRAME["y"][FRAME["id"] % 3 != 0].sum()
    assert abs(areas.overall["total"] - truth) < ASSURED * areas.overall["total_se"]

    ratio = allocate.estimate(rows, FRAME, direct, per="size", **asked).overall
    true_ratio = truth / FRAME["size"][FRAME["id"] % 3 != 0].sum()
    assert abs(ratio["mean"] - true_ratio) < ASSURED * ratio["mean_se"]


def test_a_design_based_recommendation_is_unbiased_where_its_model_is_wrong(run, tmp_path):
    """The frame's smallest area has doubled since the wave that the estimator learnt from."""
    EARLIER.to_csv(tmp_path / "data.csv", index=False)
    options = {"y": "y", "x": "size", "response_rate": 0.8, "design_based": True, "reps": 20}
    planned = run(f"recommend data.csv -n {N} --out plan.json", *flags(options))
    assert planned.status == 0, planned.err
    assert_is_a_plan_file(tmp_path / "plan.json")
    plan = allocate.read_plan(tmp_path / "plan.json")
    considered = {row["estimator"] for row in plan.alternatives if row["role"] != "paper"}
    assert all(ESTIMATORS[name].design_based for name in {plan.estimator.name, *considered})

    frame = FRAME.assign(y=FRAME["y"] * np.where(FRAME["area"] == "West", 2, 1))
    by_area = frame.groupby("area")["y"].sum()
    samples = (allocate.draw(frame, plan, seed=seed).to_frame() for seed in range(FEW_DRAWS))
    surveys = [
        allocate.estimate(after_fieldwork(rows, 0.8, seed), frame, plan=plan)
        for seed, rows in enumerate(samples)
    ]
    assert surveys[0].estimator == plan.estimator.name
    errors = np.array([with_population(one, "total") for one in surveys])
    errors -= np.append(by_area, by_area.sum())
    assert (np.abs(errors.mean(axis=0)) < ASSURED * errors.std(axis=0) / FEW_DRAWS**0.5).all()
    printed = np.mean([with_population(one, "total_se") ** 2 for one in surveys], axis=0)
    assert_same_spread(printed, errors, "the printed standard error", cautious=True)


@pytest.mark.parametrize(("drawn", "other"), [("size", "equal"), ("equal", "size")])
def test_a_sample_without_weights_gets_them_from_how_its_clusters_were_drawn(
    drawn, other, run, tmp_path
):
    plan = make_plan(Case(TWO_STAGES | {"psu_selection": drawn}))
    rows = after_fieldwork(allocate.draw(FRAME, plan).to_frame(), 0.8, 0)
    weighted = allocate.estimate(rows, FRAME, "ht", plan=plan).to_frame()
    FRAME.to_csv(tmp_path / "frame.csv", index=False)
    rows[["area", "village", "y"]].to_csv(tmp_path / "bare.csv", index=False)

    command = "estimate bare.csv --frame frame.csv --y y --psu village --estimator ht --format csv"
    told, misled = (
        run(command, f"--psu-selection {how}").table.set_index("area") for how in (drawn, other)
    )
    assert told["total"].to_dict() == pytest.approx(weighted["total"].to_dict())
    assert misled["total"].to_dict() != pytest.approx(weighted["total"].to_dict(), rel=1e-3)
    expected = weighted["total_se"]
    if drawn == "size":  # clusters that are only said to be so get the with-replacement variance
        clusters = rows.groupby(["area", "village"])
        totals = (clusters["weight"].sum() * clusters["y"].mean()).groupby("area")
        expected = np.sqrt(totals.size() * totals.var())
    assert told["total_se"].to_dict() == pytest.approx(expected.to_dict())


REFUSED = {
    "sort and prn": ({"sort": "size", "prn": "id"}, "`sort=` and `prn=`"),
    "spread and sorted": ({"spread": "size", "sort": "band"}, "`sort=` with `spread=`"),
    "two stages and spread": (TWO_STAGES | {"spread": "size"}, "`spread=` serves one stage"),
    "reserve by size": ({"reserve": 2, "size_measure": "size"}, "`reserve=`.*`size_measure=`"),
    "top-up by size": ({"top_up": 70, "size_measure": "size"}, "top-up.*`size_measure=`"),
    "sorted top-up": ({"top_up": 70, "sort": "size"}, "`top_up=`.*`sort=`"),
    "top-up with a reserve": ({"top_up": 70, "reserve": 2}, "`top_up=`.*`reserve=`"),
    "second wave by size": ({"already_sampled": 5, "size_measure": "size"}, "`size_measure=`"),
    "two stages and prn": (TWO_STAGES | {"prn": "id"}, "one stage only.*`prn=`"),
    "two stages topped up": (TWO_STAGES | {"top_up": 70}, "Two stages.*`top_up=`"),
}


@pytest.mark.parametrize(("options", "message"), REFUSED.values(), ids=REFUSED)
def test_what_is_not_supported_is_refused_by_name_when_it_is_planned(options, message):
    with pytest.raises(InputError, match=message):
        make_plan(Case(options))


# A household survey is planned and drawn from a list of villages alone. Its promise is a margin
# for any population with the stated correlation, so every draw meets a new such population. The
# list has a district with too few villages, and a village that holds several clusters.

VILLAGES = synthetic_villages()
SURVEY = {"area": "District", "psu": "Village", "size_measure": "Households", "take": 12}
SURVEY |= {"proportion": 0.2, "margin_area": "6%", "response_rate": 0.9}
ICC = 0.05
HOUSEHOLD_DRAWS = 60
HOUSEHOLD_CASES = {
    "strata, and a design effect": ({"design_effect": 1.5, "stratum": "Type"}, {}),
    "reserve clusters and new counts": ({"icc": ICC}, {"lost": 0.08, "growth": 0.15}),
    "two eligible people in a household": ({"icc": ICC, "eligible_per_unit": 2}, {"eligible": 2}),
}


def household_survey(plan, seed, lost=0.0, growth=0.0, eligible=None):
    """The estimates and the true shares. Only a village that a reserve can replace is lost."""
    rng = np.random.default_rng([seed, 2])
    listed = (VILLAGES["Households"] * rng.uniform(1 - growth, 1 + growth, len(VILLAGES))).round()
    listed = listed.astype(int)
    rates = rng.beta(0.2 * (1 / ICC - 1), 0.8 * (1 / ICC - 1), len(VILLAGES))
    if eligible is None:
        people = np.ones(listed.sum())
        y = 1.0 * (rng.random(listed.sum()) < rates.repeat(listed))
    else:  # y counts the household's people who say yes
        people = rng.integers(eligible - 1, eligible + 2, listed.sum())
        y = rng.binomial(people, rates.repeat(listed))
    households = pd.DataFrame({"y": y, "people": people})
    totals = households.groupby(VILLAGES["District"].repeat(listed).to_numpy()).sum()
    truth = totals["y"] / totals["people"]

    sample = allocate.draw(VILLAGES, plan, reserve_psus=5, seed=seed)
    rows = sample.to_frame().sort_values("serial")
    is_main = rows["reserve_order"] == 0
    is_lost = is_main & (rows["psu_probability"] < 1) & (rng.random(len(rows)) < lost)
    is_used = rows["reserve_order"] <= is_lost.groupby(rows["District"]).transform("sum")
    answers = []
    for row in rows[is_used & ~is_lost].itertuples():
        count = listed[row.Index]
        scale = count / row.Households
        lines = line_numbers(row.random_start * scale, row.sampling_step * scale, row.take)
        lines = np.unique(lines.clip(1, count))
        found = listed[: row.Index].sum() + lines - 1
        answers += [(row.serial, count, y[k], people[k]) for k in found if rng.random() < 0.9]
    answers = pd.DataFrame(answers, columns=["serial", "listed", "y", "people"])
    estimates = allocate.estimate(sample, answers=answers, per=eligible and "people")
    return estimates.to_frame().loc[truth.index], truth


@pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")
@pytest.mark.parametrize(("options", "field"), HOUSEHOLD_CASES.values(), ids=HOUSEHOLD_CASES)
def test_a_household_survey_achieves_the_margin_that_it_promised(options, field, tmp_path):
    allocate.plan(VILLAGES, **SURVEY, **options, out=tmp_path / "plan.json")
    assert_is_a_plan_file(tmp_path / "plan.json")
    plan = allocate.read_plan(tmp_path / "plan.json")
    surveys = [household_survey(plan, seed, **field) for seed in range(HOUSEHOLD_DRAWS)]
    errors = np.array([found["mean"] - truth for found, truth in surveys])
    assert (np.abs(errors.mean(axis=0)) < ASSURED * errors.std(axis=0) / len(errors) ** 0.5).all()

    margins = plan.to_frame()["margin"]
    margins = margins.groupby(margins.index.str.split(" / ").str[0]).max()
    promised = (margins.to_numpy() / norm.isf(0.025)) ** 2
    assert_same_spread(promised, errors, "the promised margin")
    printed = np.mean([found["mean_se"] ** 2 for found, _ in surveys], axis=0)
    assert printed == pytest.approx(promised, rel=0.2)
