"""Response that depends on a covariate."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import AllocateWarning, Design, Estimator
from allocate.design.groups import Groups
from allocate.design.variance import StratifiedForm
from allocate.estimators.batch import Batch
from allocate.estimators.frame import FrameCovariates
from allocate.estimators.run import run
from allocate.estimators.survey.fieldwork.response import check_response, response_dependence
from allocate.models.carryover import learn

RNG = np.random.default_rng(0)
AREAS = 40
SIZE = 2000
X = RNG.lognormal(0, 0.45, (AREAS, SIZE))
Y = 1 + 3 * X + RNG.normal(0, 1, (AREAS, 1)) + 0.5 * X**1.5 * RNG.normal(size=X.shape)


def surveys(replicates, n=12):
    """Simple random samples of a synthetic population, whose large units seldom answer."""
    rng = np.random.default_rng(1)
    area = np.arange(AREAS).repeat(n)
    unit = rng.integers(SIZE, size=(replicates, len(area)))
    x = X[area, unit]
    answered = rng.random(x.shape) < np.where(x > 1.2, 0.3, 0.9)
    areas = Groups(np.where(answered, area, AREAS), AREAS)
    weight = areas.spread(SIZE / areas.sizes.clip(1))
    return Batch(
        x=(x * answered)[None],
        y=Y[area, unit] * answered,
        offset=0.0,
        weight=weight,
        areas=areas,
        population=np.full(AREAS, float(SIZE)),
        x_means=np.array([np.ones(AREAS), X.mean(axis=1)]),
        form=StratifiedForm(areas, areas, 1.0 * answered),
        planned=True,
        keys=np.arange(replicates),
        records=unit,
        raised=True,
    )


def error_over_standard_error(result):
    return np.sqrt(np.mean((result.whole - Y.sum()) ** 2) / np.mean(result.whole_variance))


def test_gregs_standard_error_is_its_error():
    batch = surveys(1000)
    assert error_over_standard_error(run(Estimator("greg"), replace(batch, raised=False))) > 1.3
    assert 0.9 < error_over_standard_error(run(Estimator("greg"), batch)) < 1.1


def test_the_standard_error_of_carryover_greg_is_its_error():
    units = pd.DataFrame({"area": np.arange(AREAS).repeat(SIZE), "x": X.ravel(), "y": Y.ravel()})
    earlier = allocate.read_register(units[::20], y="y", x="x")
    chosen = Estimator("carryover-greg", learnt=learn(earlier).linear())
    batch = surveys(1000)
    one = np.ones((1, 1))
    frame = FrameCovariates(pd.Index(range(AREAS)), ("x",), batch.x_means[1:], None, 0 * one, one)
    batch = replace(batch, frame=frame, sampled_x=batch.x)
    assert error_over_standard_error(run(chosen, replace(batch, raised=False))) > 1.25
    assert 0.85 < error_over_standard_error(run(chosen, batch)) < 1.15


def test_the_direct_benchmark_does_not_pass_on_the_bias_of_nonresponse():
    batch = surveys(500)
    chosen = Estimator("eblup", benchmark="direct")
    result = run(chosen, batch)
    assert run(Estimator("hajek"), batch).whole.mean() < 0.93 * Y.sum()
    assert result.whole.mean() == pytest.approx(Y.sum(), rel=0.005)
    assert 0.85 < error_over_standard_error(result) < 1.15
    assert run(chosen, batch, variances=False).total == pytest.approx(result.total)
    assert "corrected for nonresponse" in result.notes[-1]


def test_a_benchmark_warns_if_the_weights_hide_the_nonresponse():
    frame = pd.DataFrame({"area": np.arange(AREAS).repeat(SIZE), "x": X.ravel(), "y": Y.ravel()})
    sample = allocate.draw(frame, Design(sizes=12)).to_frame()[["area", "x", "y", "weight"]]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        allocate.estimate(sample, frame, "eblup", x="x", benchmark="direct")
    sample = sample[sample["x"] < 1.5]
    sample = sample.assign(weight=SIZE / sample.groupby("area")["x"].transform("size"))
    with pytest.warns(AllocateWarning, match="direct total is too low.*Leave out `benchmark=`"):
        found = allocate.estimate(sample, frame, "eblup", x="x", benchmark="direct")
    assert "moves their sum by -" in " ".join(found.notes)


def test_the_statistic_is_that_of_mantel_and_haenszel():
    # R: mantelhaen.test(array(c(10, 30, 35, 5, 8, 12, 25, 5), c(2, 2, 2)))
    cells = [(h, a, r) for h in (0, 1) for a in (1, 0) for r in (1, 0)]
    stratum, above, answered = np.repeat(cells, [10, 30, 35, 5, 8, 12, 25, 5], axis=0).T
    found = response_dependence(above[None] * 1.0, ["x"], answered == 1, stratum)
    assert found.score**2 == pytest.approx(38.2621, rel=1e-4)


def test_the_covariate_and_the_cut_are_named_with_a_remedy():
    rng = np.random.default_rng(0)
    x = np.array([rng.normal(size=600), rng.integers(1, 6, 600)])
    x[1, :20] = np.nan
    answered = rng.random(600) < np.where(x[1] > 3, 0.35, 0.8)
    given = (x, ["age", "rooms"], answered)
    area = np.arange(600) % 30
    with pytest.warns(AllocateWarning, match="'rooms': ..% answered where it is above 3, .*'greg'"):
        assert check_response(*given, area) == []
    assert "allows for that" in check_response(*given, area, adjusted=True)[0]
    assert response_dependence(*given, 1 * (x[1] > 3)) is None  # the classes make up for it


def test_response_at_random_within_classes_or_by_clusters_raises_no_alarm():
    rng = np.random.default_rng(0)
    group = np.arange(600) // 20
    by_class = by_cluster = 0
    for _ in range(150):
        level = rng.normal(size=30)[group]
        x = level + rng.normal(size=(2, 600))
        answered = rng.random(600) < 0.6 + 0.3 * np.tanh(level)
        by_class += response_dependence(x, ["a", "b"], answered, group) is not None
        answered = rng.random(600) < rng.random(30)[group]
        by_cluster += response_dependence(x, ["a", "b"], answered, 0 * group, group) is not None
    assert max(by_class, by_cluster) <= 2


@pytest.mark.parametrize("lost", [[], [3]])
def test_a_real_sample_with_selective_response_is_corrected_and_says_so(lost):
    frame = pd.DataFrame({"area": np.arange(AREAS).repeat(SIZE), "x": X.ravel(), "y": Y.ravel()})
    sample = allocate.draw(frame, Design(sizes=30)).to_frame()
    answers = np.random.default_rng(0).random(len(sample)) < np.where(sample["x"] > 1.2, 0.3, 0.9)
    sample["y"] = sample["y"].where(answers & ~sample["area"].isin(lost))
    found = allocate.estimate(sample, frame, "eblup", x="x", benchmark="direct")
    assert abs(found.overall["total"] - Y.sum()) < 3 * found.overall["total_se"] < 0.03 * Y.sum()
    assert "corrected for nonresponse" in " ".join(found.notes)
    assert "Response depends on 'x'" in " ".join(found.notes)
    assert "g-weights" in " ".join(allocate.estimate(sample, frame, "greg", x="x").notes)


def test_silent_giants_in_a_stratum_that_is_taken_whole_are_warned_of_and_the_remedy_works():
    staff = np.array([*[2.0, 3, 4, 5] * 50, 100, 110, 120, 130, 900])
    firms = pd.DataFrame({"staff": staff, "sales": 10 * staff})
    plan = allocate.stratify(firms, 45, x="staff", strata=2)
    sample = allocate.draw(firms, plan).to_frame()
    assert sample.loc[sample["weight"] == 1, "staff"].tolist() == [100, 110, 120, 130, 900]
    silent = sample.assign(sales=sample["sales"].mask(sample["staff"] == 900))
    gap = (900 - 115) / (sample["weight"] @ sample["staff"])
    with pytest.warns(AllocateWarning, match=f"'staff' that makes the total {gap:.0%} too low"):
        allocate.estimate(silent, firms, plan=plan, y="sales")

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mended = allocate.estimate(silent, firms, "greg-ratio", plan=plan, y="sales", x="staff")
        small = sample.assign(sales=sample["sales"].mask(sample.index == sample.index[0]))
        allocate.estimate(small, firms, plan=plan, y="sales")
    assert mended.overall["total"] == pytest.approx(firms["sales"].sum())
    assert not any("largest units" in str(warning.message) for warning in caught)
