from pathlib import Path

import pandas as pd
import pytest
from oracles import unit_table

import allocate

UNITS = "units.csv --y y --x x"


@pytest.fixture(autouse=True)
def files(run):
    unit_table().to_csv("units.csv", index=False)
    unit_table(1).to_csv("later.csv", index=False)
    Path("areas.csv").write_text("area,N,mean,sd\nnorth,900,50,30\nsouth,200,20,9\n")


def test_plan_as_json_has_the_fixed_keys_and_can_be_made_again(run):
    plan = run("plan", UNITS, "-n 60 --min 3 --seed 4 --format json").json
    assert (plan["format"], plan["method"], plan["n"], plan["seed"]) == (1, "pareto", 60, 4)
    assert (plan["optimality"]["proven"], plan["optimality"]["gap"]) == (True, 0)
    assert plan["criteria"].keys() >= {"total_acv", "mean_acv", "total_cv", "mean_cv", "max_cv"}
    options = plan["options"]
    data = allocate.read_register(
        options["inputs"]["data"], y=options["inputs"]["y"], x=options["inputs"]["x"]
    )
    again = allocate.pareto(
        data,
        options["n"],
        constraints=allocate.Constraints(**options["constraints"]),
        rng=plan["seed"],
    )
    assert (vars(again.model), again.sizes.tolist()) == (
        plan["model"],
        [row["n"] for row in plan["areas"]],
    )


def test_the_screen_says_which_figure_is_which(run):
    screen = run("plan", UNITS, "-n 60 --method box --details").out
    assert "simulated samples, ± its standard error" in screen
    assert "not a forecast" in screen
    assert "simulated" not in run("plan", UNITS, "-n 60 --no-forecast --details").out


@pytest.mark.parametrize("limit", ["0.08", "8%"])
def test_a_cv_is_a_fraction_or_a_percent(run, limit):
    plan = run("plan areas.csv --method neyman --format json --cv-total", limit).json
    assert plan["options"]["constraints"] == {"cv_total": 0.08}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("plan areas.csv --cv-total 8", "ambiguous"),
        ("plan areas.csv", "-n or --budget"),
        ("plan areas.csv -n 1e12", "above the limit"),
        ("plan areas.csv -n 2.5", "whole number"),
        ("plan areas.csv --budget 20,000", "no thousands separators"),
        ("plan areas.csv -n nan", "finite"),
        ("plan areas.csv -n 3", "smallest n that works is 4"),
        ("plan areas.csv -n 20 --method paretto", "did you mean 'pareto'"),
        ("plan areas.csv -n 20 --k 0.3", "--k does not apply"),
        ("plan areas.csv -n 20 --method box --point 2", "does not apply"),
        ("plan areas.csv -n 20 --x mean", "--y"),
        ("plan areas.csv -n 20 --method tuned", "needs a register"),
        ("plan areas.csv -n 20 --out areas.csv", "never overwritten"),
        ("plan areas.csv -n 20 --out plan.doc", ".xlsx"),
        ("plan areas.csv -n 20 --out nowhere/plan.csv", "folder that exists"),
        ("plan absent.csv -n 20", "Cannot read absent.csv"),
        ("plan units.csv -n 20", "--y"),
        ("plan areas.csv -n 20 --totals-row --no-totals-row", "both given"),
        ("plan areas.csv --margin-area 3%", "only a proportion"),
        ("plan areas.csv -n 20 --cost-column price", "--cost-column names 'price'"),
        (f"plan {UNITS} -n 20 --cost-column x", "--side-table"),
        (f"plan {UNITS} -n 20 --proportion 3%", "--proportion is for a table of areas"),
        ("plan areas.csv -n 20 --map areas.csv", "Add --report"),
        ("plan units.csv --y yy -n 20", "Did you mean 'y'"),
        (f"compare {UNITS} -n 20 --reps 1e12", "above the limit"),
        (f"compare {UNITS} -n 20 --estimator blup", "did you mean 'eblup'"),
        ("compare areas.csv -n 20", "needs a register"),
        ("front areas.csv -n 20 --reps 9", "--simulate"),
        ("front areas.csv -n 20 --drift 0.1", "does not apply"),
        ("draw units.csv", "--plan"),
        ("estimate units.csv --frame areas.csv", "not in areas.csv"),
        ("size areas.csv --mean-rrmse 5%", "needs a register"),
    ],
)
def test_bad_requests_exit_with_2_and_a_message(run, command, message):
    outcome = run(command)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_last_of_a_repeated_option_holds_with_a_warning(run):
    outcome = run("plan areas.csv -n 20 -n 30 --method equal --format json")
    assert outcome.json["n"] == 30
    assert "-n is given 20 and 30. The last, 30, is used." in outcome.err


def test_labels_cannot_steer_the_terminal(run):
    Path("odd.csv").write_text('area,N\n[red]x[/red],5\n"\x1b[2J\x07\nb",9\n')
    screen = run("plan odd.csv -n 6 --method equal").out
    assert "[red]x[/red]" in screen
    assert r"\x1b[2J\x07\nb" in screen
    assert "\x1b" not in screen


def test_front_and_its_points(run):
    front = run("front", UNITS, "-n 60 --points 5 --format csv").table
    assert list(front.columns[:9]) == [
        "point",
        "total_acv",
        "mean_acv",
        "compromise",
        *(f"n_a{d}" for d in range(5)),
    ]
    assert front["compromise"].sum() == 1
    plan = run("plan", UNITS, "-n 60 --points 5 --point 2 --format csv").table
    assert plan["n"].tolist() == front.iloc[1, 4:9].tolist()
    assert (
        "in 50 simulated samples"
        in run("front", UNITS, "-n 60 --points 3 --simulate --population later.csv --reps 50").out
    )


def test_compare_judges_given_plans_and_points(run):
    Path("mine.csv").write_text("area,n\n" + "".join(f"a{d},12\n" for d in (4, 2, 0, 1, 3)))
    alone = run("compare", UNITS, "--plan mine.csv --reps 100 --format csv").table
    assert alone[["method", "estimator"]].to_numpy().tolist() == [
        ["mine", e] for e in ("ht", "greg", "eblup")
    ]
    outcome = run(
        "compare",
        UNITS,
        "-n 60 --plan mine.csv --method equal --point 1 --srs --reps 100 --format csv",
    )
    errors = outcome.table.groupby("method", sort=False)["mean_rrmse"].apply(list)
    assert list(errors.index) == ["equal", "point-1", "mine", "srs"]
    assert errors["equal"] == errors["mine"] == alone["mean_rrmse"].tolist()
    assert "optimistic" in outcome.err
    assert "optimistic" in run("compare", UNITS, "-n 60 --method box --reps 9 --table classes").out
    assert "optimistic" not in run("compare", UNITS, "-n 60 --population later.csv --reps 20").out


def test_compare_names_the_default_methods_that_it_leaves_out(run):
    outcome = run("compare", UNITS, "-n 60 --cv-total 0.03 --reps 20 --format csv")
    assert set(outcome.table["method"]) == {"pareto", "nlp", "box"}
    assert "(equal) is left out" in outcome.err


def test_draw_keeps_the_frames_cells_and_repeats_by_seed(run):
    rows = [f'{k:04d},{"ab"[k % 2]},1.50,NA,"x, y",-3' for k in range(40)]
    Path("frame.csv").write_text("\n".join(["id,area,price,code,note,change", *rows]))
    Path("plan.csv").write_text("area,n\nb,5\na,2\n")
    first, again, other = (
        run(f"draw frame.csv --plan plan.csv --format csv --seed {seed}").out for seed in (1, 1, 2)
    )
    assert first == again != other
    header, *lines = first.splitlines()
    assert header == "id,area,price,code,note,change,inclusion_probability,weight,serial"
    assert {line.rsplit(",", 3)[0] for line in lines} <= set(rows)
    assert sorted(line.rsplit(",", 2)[1] for line in lines) == ["10.0"] * 2 + ["4.0"] * 5


def test_a_european_frame_gives_the_same_estimates(run):
    unit_table().to_csv("euro.csv", index=False, sep=";", decimal=",")
    tables = []
    for frame in ("units.csv", "euro.csv"):
        assert (
            run(
                f"draw {frame} -n 80 --size-measure x --id id --joint joint.csv --out sample.csv"
            ).status
            == 0
        )
        tables.append(
            run(
                f"estimate sample.csv --frame {frame} --x x --estimator greg-common --joint "
                "joint.csv --format csv"
            ).table
        )
    pd.testing.assert_frame_equal(*tables)
    assert (
        (tables[0]["total"] - unit_table().groupby("area")["y"].sum().to_numpy()).abs()
        < 5 * tables[0]["total_se"]
    ).all()


def test_demo(run):
    outcome = run("demo --out study --reps 50")
    assert "125/125" in outcome.out
    assert "synthetic" in outcome.out
    assert allocate.read_plan("study/pareto.csv").n == 216
    assert (
        allocate.read_register("study/synthetic_october.csv", y="price").areas.population.sum()
        == 21_025
    )


def test_a_report_reuses_the_plans_calibration(run, monkeypatch):
    from allocate.models import calibration

    fit, sizes = calibration._average_fit, []

    def counted(register, variable, n, seed):
        sizes.append(n)
        return fit(register, variable, n, seed)

    monkeypatch.setattr(calibration, "_average_fit", counted)
    assert run("plan", UNITS, "-n 60 --no-forecast --report page.html").status == 0
    assert sizes.count(60) == 1
    assert len(sizes) == len(set(sizes))  # the other sizes are those of the report's curve


def test_a_two_stage_front_shows_its_clusters(run):
    Path("towns.csv").write_text(
        "area,N,mean,sd\nnorth,9000,50,30\nsouth,2000,20,19\nwest,900,9,4\n"
    )
    asked = "front towns.csv --icc 0.1 --psu-count 30 --psu-cost 9 --cost 1 --budget 600 --points 3"
    table, lines = run(asked, "--format csv").table, run(asked).out.splitlines()
    rule = next(k for k, line in enumerate(lines) if line.startswith("---"))
    assert lines[rule - 1].split()[:3] == ["point", "n", "clusters"]
    sums = [table.filter(regex=f"^{name}_").iloc[0].sum() for name in ("n", "psus")]
    assert lines[rule + 1].split()[1:3] == [str(total) for total in sums]


def test_a_saved_plan_brings_the_weights_of_its_variables(run):
    asked = "units.csv --y y --y x -n 60 --no-forecast"
    assert run("plan", asked, "--variable-weight x=9 --out plan.json").status == 0
    followed = run("curve units.csv --plan plan.json --no-forecast -n 60 -n 70 --format csv").table
    told = run("curve", asked, "-n 70 --variable-weight x=9 --format csv").table
    pd.testing.assert_frame_equal(followed, told)


def test_a_recommended_plan_brings_its_drift(run):
    asked = f"{UNITS} -n 60 --estimator eblup --drift 0.9"
    assert run("recommend", asked, "--reps 20 --out plan.json").status == 0
    followed = run("curve units.csv --plan plan.json -n 60 -n 70 --format csv").table
    told = run("curve", asked, "-n 70 --method recommend --format csv").table
    pd.testing.assert_frame_equal(followed, told)
    assert run("front units.csv --plan plan.json --points 3 --reps 9").status == 0
