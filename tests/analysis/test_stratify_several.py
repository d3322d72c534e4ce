"""Strata on several columns or for several variables, from the frame to the estimates."""

import itertools
import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocate
from allocate import AllocateWarning, Constraints, InfeasibleError, InputError, Limit
from allocate.design.sampler import Sampler
from allocate.design.sides import CategorySet
from allocate.simulation.population import Population
from allocate.solvers.strata import boxes

TRADES = ["farms", "mills | forges", "shops", "007", "=rare"]
X = ["staff", "land", "trade"]
Y = ["sales", "crop"]


def firms(count=900, wave=0):
    """Synthetic: skewed, with ties, zeros and a rare category. The waves share their x."""
    rng = np.random.default_rng(3)
    staff = np.ceil(rng.lognormal(2, 1.2, count))
    land = (rng.lognormal(1, 1, count) * (rng.random(count) < 0.6)).round(1)
    trade = rng.choice(5, count, p=[0.3, 0.3, 0.3, 0.095, 0.005])
    region = rng.choice(["North", "South"], count)
    noise = np.random.default_rng([4, wave]).lognormal(0, 0.3, (2, count))
    return pd.DataFrame(
        {
            "id": np.arange(count),
            "region": region,
            "staff": staff,
            "land": land,
            "trade": np.array(TRADES)[trade],
            "sales": (staff * np.array([1, 12, 2, 12, 1])[trade] * noise[0]).round(2),
            "crop": (land * noise[1]).round(2),
        }
    )


FIRMS = firms()


@cache
def boxed():
    return allocate.stratify(FIRMS, x=X, y=Y, area="region", strata=7, cv_area=0.1)


def members(units, table, area="region"):
    """(H, N): read from the table as another program would."""
    found = []
    for _, row in table.iterrows():
        holds = units[area].astype(str) == row["area"] if "area" in row else units.index >= 0
        for kind, _, name in (column.partition("_") for column in table):
            if kind == "lower":
                suffix = f"_{name}" if name else ""
                holds &= units[name or row["variable"]].between(
                    row[f"lower{suffix}"], row[f"upper{suffix}"]
                )
            elif kind == "categories":
                text = row[f"categories_{name}"]
                is_named = units[name].map(lambda value, text=text: str(value) in text)
                holds &= is_named == text.startswith("only")
        found.append(np.asarray(holds))
    return np.array(found)


def cvs(units, table, y, area="region", rate=1.0, effect=1.0):
    """Those of the areas' totals, and that of the population's."""
    inside = members(units, table, area)
    assert (inside.sum(axis=0) == 1).all()
    assert inside.sum(axis=1).tolist() == table["population"].tolist()
    strata = units[y].groupby(inside.argmax(axis=0))
    size = strata.size().to_numpy()
    factor = effect * size * (size / (rate * table["n"].to_numpy()) - 1)
    variance = strata.var().fillna(0).mul(factor, axis=0)
    areas = table["area"].to_numpy() if "area" in table else np.zeros(len(table))
    by_area = variance.groupby(areas).sum() ** 0.5 / strata.sum().groupby(areas).sum()
    return by_area, variance.sum() ** 0.5 / units[y].sum()


def test_the_swiss_municipalities_need_at_most_80(shared):
    """SamplingStrata divides by N_h, which gives lower CVs than these."""
    path = shared / "data" / "swiss_municipalities.csv"
    y = ["Airbat", "Surfacesbois"]
    plan = allocate.stratify(path, x=["POPTOT", "HApoly"], y=y, area="REG", strata=8, cv_area=0.1)
    table = plan.to_frame()
    assert plan.n <= 80
    assert table["n"].min() >= 2
    assert table["area"].value_counts().max() <= 8
    assert (cvs(pd.read_csv(path), table, y, "REG")[0] <= 0.1).all(axis=None)


def test_the_figures_are_those_of_the_units_in_the_boxes():
    plan = boxed()
    table = plan.to_frame()
    by_area, whole = cvs(FIRMS, table, Y)
    assert (by_area <= 0.1).all(axis=None)
    for name in Y:
        stated = table.groupby("area")[f"area_cv_{name}"].first()
        assert stated.to_numpy() == pytest.approx(by_area[name])
        assert plan.criteria[f"total_cv_{name}"] == pytest.approx(whole[name])
    assert plan.criteria["max_cv"] == pytest.approx(by_area.max(axis=None))
    assert str(plan.optimality) == "proven optimal for the sample size, given the strata"


def test_neither_the_run_nor_the_order_of_the_rows_matters():
    shuffled = FIRMS.sample(frac=1, random_state=1)
    again = allocate.stratify(shuffled, x=X, y=Y, area="region", strata=7, cv_area=0.1)
    assert again == boxed()


def test_a_planted_partition_is_found():
    grid = pd.DataFrame(itertools.product(range(10), range(10), "abc"), columns=["p", "q", "kind"])
    grid["y"] = np.select([grid["p"] < 4, grid["kind"] == "b", grid["q"] < 7], [1, 50, 100], 110)
    plan = allocate.stratify(grid, 20, x=["p", "q", "kind"], y="y", strata=9)
    assert plan.to_frame()["rule"].tolist() == [
        "p < 3.5",
        "p >= 3.5 and kind is b",
        "p >= 3.5 and q < 6.5 and kind is not b",
        "p >= 3.5 and q >= 6.5 and kind is not b",
    ]
    assert plan.criteria["total_cv"] == 0


def test_strata_that_fit_only_noise_are_made_only_on_request():
    rng = np.random.default_rng(0)
    noise = pd.DataFrame(rng.gamma(2, size=(1500, 3)), columns=["p", "q", "y"])
    options = {"x": ["p", "q"], "y": "y", "strata": 10}
    plain = allocate.stratify(noise, 60, **options)
    assert plain.to_frame()["rule"].tolist() == ["all units"]
    assert "gain nothing on held-out units" in " ".join(plain.notes)
    forced = allocate.stratify(noise, 60, all_strata=True, **options)
    assert len(forced.sizes) == 10
    simple = np.sqrt((1 / 60 - 1 / 1500) * noise["y"].var()) / noise["y"].mean()
    assert plain.criteria["held_out_total_cv"] == pytest.approx(simple, rel=0.01)
    assert forced.criteria["total_cv"] < simple < forced.criteria["held_out_total_cv"]


def test_exact_cuts_that_fit_only_noise_get_advice():
    noise = pd.DataFrame(np.random.default_rng(0).gamma(2, size=(400, 3)), columns=["p", "u", "v"])
    plan = allocate.stratify(noise, 40, x="p", y=["u", "v"], strata=4)
    assert "`strata=1` does as well" in " ".join(plan.notes)


@pytest.mark.parametrize("x", [["p", "q"], "p"])
def test_the_held_out_cv_is_nearer_to_later_waves_than_the_fitted_one(x):
    def wave(number):
        frame = pd.DataFrame(np.random.default_rng(0).random((600, 2)), columns=["p", "q"])
        noise = np.random.default_rng([1, number]).gamma(2, size=(2, 600))
        return frame.assign(u=(1 + frame["p"]) * noise[0], v=noise[1])

    plan = allocate.stratify(wave(0), 80, x=x, y=["u", "v"], strata=12, all_strata=True)
    later = np.mean([cvs(wave(k), plan.to_frame(), ["u", "v"])[1].sum() for k in range(1, 9)])
    fitted, held_out = (
        sum(plan.criteria[f"{prefix}total_cv_{name}"] for name in "uv")
        for prefix in ("", "held_out_")
    )
    assert fitted < later
    assert abs(held_out - later) < later - fitted


def test_a_search_on_a_sample_of_the_units_loses_little(monkeypatch):
    frame = firms(12_000)
    options = {"x": X, "y": Y, "strata": 6, "cv_total": 0.03}
    whole = allocate.stratify(frame, **options)
    monkeypatch.setattr(boxes, "SEARCHED", 1)
    thinned = allocate.stratify(frame, **options)
    assert (cvs(frame, thinned.to_frame(), Y)[1] <= 0.03).all()
    assert thinned.n <= 1.05 * whole.n


def every_allocation(parts, y):
    """All sizes from 2 up for these strata, with the squared CVs of the totals."""
    count = np.array([len(part) for part in parts])
    sizes = np.array(list(itertools.product(*(range(min(2, k), k + 1) for k in count))))
    spread = np.array([part.var(axis=0, ddof=1) if len(part) > 1 else 0 * y[0] for part in parts])
    return sizes.sum(axis=1), (count * (count / sizes - 1)) @ spread / y.sum(axis=0) ** 2


def optimum(strata, y, n, cv):
    best = np.inf
    for parts in strata:
        total, squares = every_allocation(parts, y)
        fits = (squares <= (cv or np.inf) ** 2).all(axis=1)
        values = total[fits] if n is None else squares[fits & (total == n)].sum(axis=1)
        best = min(best, values.min(initial=10**9))
    return best


def value_of(plan, n):
    return plan.n if n is None else sum(plan.criteria[f"total_cv_{name}"] ** 2 for name in "uv")


def small_frame(seed):
    rng = np.random.default_rng(seed)
    p = np.sort(rng.integers(1, 14, 24))
    q = rng.integers(1, 9, 24)
    u, v = rng.lognormal(0, 0.5, (2, 24)) * [p**1.5, q * (15 - p)]
    return pd.DataFrame({"p": p, "q": q, "u": u, "v": v})


REQUESTS = [(13, None), (None, 0.1), (None, 0.05), (19, 0.07)]


@pytest.mark.parametrize(("n", "cv"), REQUESTS)
@pytest.mark.parametrize("seed", range(4))
def test_one_x_is_exact_for_several_y(seed, n, cv):
    frame = small_frame(seed)
    y = frame[["u", "v"]].to_numpy()
    places = 1 + np.flatnonzero(np.diff(frame["p"]))
    cuts = itertools.chain(*(itertools.combinations(places, k) for k in range(3)))
    best = optimum((np.split(y, list(own)) for own in cuts), y, n, cv)
    plan = allocate.stratify(frame, n, x="p", y=["u", "v"], strata=3, cv_total=cv)
    assert value_of(plan, n) == pytest.approx(best)
    assert plan.optimality.proven
    assert "given" not in plan.optimality.criterion


@pytest.mark.parametrize(("n", "cv"), REQUESTS)
@pytest.mark.parametrize("seed", range(4))
def test_the_gap_holds_for_the_sizes_given_the_boxes(seed, n, cv):
    frame = small_frame(seed)
    y = frame[["u", "v"]].to_numpy()
    options = {"x": ["p", "q"], "y": ["u", "v"], "strata": 3, "all_strata": True}
    plan = allocate.stratify(frame, n, cv_total=cv, **options)
    best = optimum([[y[inside] for inside in members(frame, plan.to_frame())]], y, n, cv)
    share = best / value_of(plan, n)
    assert 1 - plan.optimality.gap - 1e-9 <= (share if n is None else share**0.5) <= 1 + 1e-9


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    count=st.sampled_from([3, 12, 60, 150]),
    x=st.sampled_from([X, ["staff"], ["trade"], ["land", "staff"]]),
    share=st.sampled_from([None, 0.1, 0.4, 1]),
    options=st.fixed_dictionaries(
        {"strata": st.integers(1, 5), "cv_total": st.sampled_from([0.03, 0.3])},
        optional={
            "area": st.just("region"),
            "minimum": st.sampled_from([1, 4]),
            "maximum": st.just(25),
            "max_weight": st.just(6),
            "response_rate": st.just(0.9),
            "design_effect": st.just(1.5),
            "all_strata": st.just(True),
        },
    ),
)
def test_a_plan_keeps_every_bound_and_limit(count, x, share, options):
    frame = FIRMS.iloc[:count].assign(crop=FIRMS["crop"] + 1)
    n = share and max(round(share * count), 1)
    try:
        plan = allocate.stratify(frame, n, x=x, y=Y, **options)
    except InfeasibleError as error:
        if "smallest n" not in str(error):
            return
        n = error.nearest
        plan = allocate.stratify(frame, n, x=x, y=Y, **options)
    table = plan.to_frame()
    size = table["population"]
    assert plan.n == (n or plan.n)
    assert len(table) <= options["strata"] * (2 if "area" in options else 1)
    assert table["n"].between(size.clip(upper=options.get("minimum", 2)), size).all()
    assert table["n"].max() <= options.get("maximum", count)
    assert table["weight"].max() <= options.get("max_weight", count)
    rates = {"rate": options.get("response_rate", 1), "effect": options.get("design_effect", 1)}
    assert (cvs(frame, table, Y, **rates)[1] <= options["cv_total"] * (1 + 1e-9)).all()


@pytest.mark.parametrize("x", [X, "staff"])
def test_limits_hold_by_variable_area_and_population(x):
    limits = [Limit("national", 0.04, "sales"), Limit("area", 0.08, "crop", "North")]
    options = {"x": x, "y": Y, "area": "region", "strata": 4}
    plan = allocate.stratify(FIRMS, constraints=Constraints(limits=limits), **options)
    by_area, whole = cvs(FIRMS, plan.to_frame(), Y)
    assert 0.038 < whole["sales"] <= 0.04
    assert by_area["crop"]["North"] <= 0.08 < by_area["crop"]["South"]


@pytest.mark.parametrize("suffix", ["json", "xlsx", "csv"])
def test_a_saved_plan_draws_the_same_sample(suffix, tmp_path):
    plan = boxed()
    allocate.save(plan, path := tmp_path / f"plan.{suffix}")
    FIRMS.to_csv(frame := tmp_path / "firms.csv", index=False)
    opened = allocate.read_plan(path)
    assert opened.design.size_strata.sides == plan.design.size_strata.sides
    assert suffix == "csv" or opened == plan
    assert suffix != "json" or json.loads(path.read_text())["format"] == 3
    drawn = allocate.draw(frame, path, area="region").to_frame()
    assert list(map(int, drawn["id"])) == allocate.draw(FIRMS, plan).to_frame()["id"].tolist()
    assert opened.plot().data


def test_every_unit_of_a_later_frame_has_one_stratum():
    plan = boxed()
    table = plan.to_frame()
    corners = itertools.product(
        ["North", "South"],
        [-5, 1e9, *table["lower_staff"].unique()],
        [-5, 1e9, *table["upper_land"].unique()],
        ["new", "SHOPS", "7", None],
    )
    later = pd.concat([FIRMS, pd.DataFrame(corners, columns=["region", *X])], ignore_index=True)
    sample = allocate.draw(later, plan).to_frame()
    assert sample["weight"].sum() == pytest.approx(len(later))
    assert sample["stratum"].value_counts().to_dict() == plan.sizes.to_dict()


def test_a_box_that_has_lost_units_is_taken_whole():
    plan = boxed()
    inside = members(FIRMS, plan.to_frame())
    later = FIRMS[~(inside[0] | inside[1]) | (FIRMS.index == inside[1].argmax())]
    with pytest.warns(AllocateWarning, match="fewer units than .* 'North / 1', 'North / 2'"):
        sample = allocate.draw(later, plan).to_frame()
    assert sample["weight"].sum() == pytest.approx(len(later))
    with warnings.catch_warnings(action="ignore"):
        estimates = allocate.estimate(sample, later, "ht", plan=plan, y="sales")
    assert estimates.overall["total"] == pytest.approx(sample["weight"] @ sample["sales"])


def test_edited_boxes_must_not_overlap_or_leave_a_gap():
    rows = {
        "stratum": ["a", "b"],
        "n": 2,
        "rule": "",
        "lower_staff": [1, 9],
        "upper_staff": [9, 99],
    }
    table = pd.DataFrame(rows)
    assert allocate.read_plan(table).to_frame()["rule"].tolist() == ["staff < 9", "staff >= 9"]
    with pytest.raises(InputError, match="'a' and 'b' share units"):
        allocate.draw(FIRMS, table.assign(lower_staff=[1, 5]))
    with pytest.raises(InputError, match=f"leave out {FIRMS['staff'].between(9, 11).sum()} units"):
        allocate.draw(FIRMS, table.assign(lower_staff=[1, 12]))


@given(
    st.lists(st.text('ab |",\n', min_size=1).map(str.strip).filter(bool), min_size=1), st.booleans()
)
def test_any_categories_can_be_written_in_a_cell(names, is_rest):
    own = CategorySet(tuple(names), is_rest)
    assert CategorySet.read(str(own), "") == own


def test_the_forecast_is_the_design_variance():
    forecast = allocate.forecast(FIRMS, boxed(), estimator="ht", replicates=2000).forecast
    expected = cvs(FIRMS, boxed().to_frame(), Y)[0]["sales"]
    assert forecast.rrmse[expected.index].to_numpy() == pytest.approx(expected, rel=0.07)


def test_a_lost_box_is_made_up_for_alike_in_estimate_and_in_a_simulation():
    plan = boxed()
    table = plan.to_frame()
    means = table["mean_sales"]
    lost = means[table["area"] == "North"].sort_values().index[2]
    sample = allocate.draw(FIRMS, plan).to_frame()
    sample["y"] = sample["stratum"].map(means).mask(sample["stratum"] == lost)
    with warnings.catch_warnings(action="ignore"):
        for frame in (FIRMS, None):
            estimates = allocate.estimate(sample, frame, "ht", plan=plan, y="y")
            assert estimates.overall["total"] == pytest.approx(FIRMS["sales"].sum())
    register = allocate.read_register(FIRMS, area="region", y="sales", keep=X)
    areas = register.areas
    population = Population.of(register, 0, areas.labels, areas.population, [plan.design])
    assert Sampler(plan.design, population)._neighbours.mean_size.tolist() == means.tolist()


def test_gaps_in_a_category_or_in_y_are_kept_with_a_warning():
    frame = FIRMS.assign(
        trade=FIRMS["trade"].mask(FIRMS["trade"] == "mills | forges"),
        crop=FIRMS["crop"].mask(FIRMS["id"] % 9 == 0),
    )
    with pytest.warns(AllocateWarning) as caught:
        plan = allocate.stratify(frame, 90, x=X, y=Y, strata=6)
    assert ["(empty)" in str(w.message) for w in caught] == [True, False]
    table = plan.to_frame()
    assert table["population"] @ table["mean_crop"] == pytest.approx(FIRMS["crop"].sum(), rel=0.03)
    assert "(empty)" in " ".join(table["rule"])
    drawn = allocate.draw(frame, plan).to_frame().groupby("stratum")["weight"].sum()
    assert drawn.round().to_dict() == table["population"].to_dict()


def test_the_whole_job_from_the_command_line(run, tmp_path):
    coded = FIRMS.assign(
        trade=FIRMS["trade"].map(dict(zip(TRADES, ["01", "02", "03", "10", "11"], strict=True)))
    )
    coded.to_csv(tmp_path / "firms.csv", index=False)
    cut = "--x staff --categorical trade --y sales --y crop --area region --strata 4 -n 120"
    shown = run(f"stratify firms.csv {cut} --out plan.json --report plan.html")
    assert "(held out), the" in shown.out
    assert "Better strata may exist" in " ".join(shown.out.split())
    assert "The strata on staff and trade" in (tmp_path / "plan.html").read_text("utf-8")
    for command in (
        "draw firms.csv --plan plan.json --out sample.csv",
        "estimate sample.csv --frame firms.csv --plan plan.json",
        "compare firms.csv --plan plan.json --y sales --area region --reps 20",
    ):
        assert run(command).status == 0
    stated = allocate.read_plan(tmp_path / "plan.json").to_frame()["population"]
    drawn = pd.read_csv(tmp_path / "sample.csv").groupby("stratum")["weight"].sum()
    assert drawn.round().to_dict() == stated.to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": ["staff", "Staff"]}, "names 'staff' twice"),
        ({"x": list("abcdefghijk")}, "takes up to 10"),
        ({"y": list("abcdefghijklmnopqrstu")}, "takes up to 20"),
        ({"categorical": "id"}, "900 categories"),
        ({"area": "id"}, "takes up to 2,000. Use `strata=2`"),
        ({"x": "trade", "y": ()}, "need a study variable"),
        ({"x": ["staff", "gaps"]}, "Every unit needs a size"),
        ({"n": 901}, "largest possible n is 900"),
        ({"maximum": 5}, "maximum sizes allow"),
        ({"n": None, "cv_total": 0.001, "response_rate": 0.5}, "No sample was found"),
        ({"n": None, "cv_total": 0.1, "y": ["sales", "loss"]}, "'loss' is 0 or below"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    frame = FIRMS.assign(gaps=FIRMS["land"].mask(FIRMS["id"] == 5), loss=-FIRMS["crop"])
    with pytest.raises((InputError, InfeasibleError), match=message):
        allocate.stratify(frame, **{"n": 50, "x": X, "y": Y, "strata": 3} | options)
