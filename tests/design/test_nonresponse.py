"""Raised weights and their variance forms, against textbook formulas and plain loops."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocate.design.adjusted import ClassForm
from allocate.design.neighbours import Neighbours
from allocate.design.nonresponse import respondents
from allocate.design.samples import Codes, Samples
from allocate.design.selection import SELECTIONS


def one_stratum(weight, **more):
    weight = np.atleast_2d(weight) * 1.0
    return Samples(weight, Codes(np.zeros(weight.shape[1], dtype=np.int64), 1), None, **more)


def test_weights_are_raised_by_counts_and_certain_units_keep_theirs():
    samples = one_stratum([1, 1, 2, 5, 10, 40])
    raised = respondents(samples, np.array([[True, True, True, True, True, False]]))
    assert raised.weight[0] == pytest.approx([1, 1, 2 * 4 / 3, 5 * 4 / 3, 10 * 4 / 3, 0])


def test_certain_units_are_raised_by_the_ratio_of_their_sizes():
    size = np.array([[300.0, 200, 100, 50, 20, 10]])
    samples = one_stratum([1, 1, 1, 2, 5, 10], size=size)
    raised = respondents(samples, np.array([[False, True, True, True, True, True]]))
    assert raised.weight[0] == pytest.approx([0, 2, 2, 2, 5, 10])
    alone = respondents(samples, np.array([[False, False, False, True, True, True]]))
    assert alone.weight[0] @ size[0] == pytest.approx(900)


def test_classes_in_a_simple_random_sample_have_the_variance_of_rao():
    """Rao (1973), as Equation 12.7 of Lohr's Sampling, with the finite-population terms."""
    rng = np.random.default_rng(0)
    N, n = 100, 20
    group = np.arange(n) % 3
    y = rng.normal(10 * group, 2)
    answered = np.arange(n) < 13
    raised = respondents(one_stratum([N / n] * n), answered[None], Codes(group, 3))

    parts = [((group == g).sum(), y[answered & (group == g)]) for g in range(3)]
    mean = sum(n_g / n * values.mean() for n_g, values in parts)
    within = sum(
        ((n_g - 1) / (n - 1) - (len(v) - 1) / (N - 1)) * n_g / n * v.var(ddof=1) / len(v)
        for n_g, v in parts
    )
    between = sum(n_g / n * (values.mean() - mean) ** 2 for n_g, values in parts)
    variance = N**2 * ((N - 1) / N * within + (1 - n / N) / (n - 1) * between)
    u = raised.weight * y
    assert u.sum() == pytest.approx(N * mean)
    assert raised.form.whole(u)[0] == pytest.approx(variance)


def test_the_variance_of_a_domain_that_cuts_across_classes_is_unbiased_over_all_samples():
    y = np.array([3.0, 8, 1, 9, 20, 26, 22, 31])
    group = np.array([0, 0, 0, 0, 1, 1, 1, 1])
    domain = np.array([0, 1, 0, 1, 1, 0, 0, 1])
    estimates, variances, chances = [], [], []
    for drawn in map(np.array, combinations(range(8), 7)):
        members = [np.flatnonzero(group[drawn] == g) for g in (0, 1)]
        patterns = [
            (*a, *b) for a in combinations(members[0], 2) for b in combinations(members[1], 2)
        ]
        answered = np.array([np.isin(np.arange(7), pattern) for pattern in patterns])
        whole = Codes(np.zeros(7, dtype=np.int64), 1)
        samples = Samples(np.full((1, 7), 8 / 7), Codes(domain[drawn], 2), whole)
        raised = respondents(samples, answered, Codes(group[drawn], 2))
        u = raised.weight * y[drawn]
        estimates += list(raised.areas.sum(u))
        variances += list(raised.form.by_area(u))
        chances += [1 / 8 / len(patterns)] * len(patterns)
    truth = np.bincount(domain, y)
    assert chances @ np.array(estimates) == pytest.approx(truth)
    assert chances @ np.array(variances) == pytest.approx(
        chances @ (np.array(estimates) - truth) ** 2
    )


@given(st.integers(0, 10_000), st.sampled_from(["sorted", "by size", "clusters"]), st.booleans())
def test_an_area_has_the_variance_of_the_values_that_are_0_outside_it(seed, kind, has_classes):
    rng = np.random.default_rng(seed)
    n = 60
    stratum = Codes(np.arange(n) // 20, 3)
    area = Codes(rng.integers(0, 4, n), 4)
    weight = rng.uniform(2, 9, (1, n))
    more = {}
    if kind == "sorted":
        more = {"selection": SELECTIONS["systematic"], "order": rng.random((1, n))}
    elif kind == "by size":
        weight[:, ::5] = 1
        more = {"size": np.where(weight == 1, rng.uniform(1, 3, n), 1 / weight)}
    else:
        first = rng.uniform(0.5, 0.9, (1, 15)).repeat(4, axis=1)
        more = {"cluster": Codes(np.arange(n) // 4, 15), "cluster_probability": first}
    answered = rng.random((3, n)) < 0.7
    answered[:, ::4] = True  # which leaves no stratum with one cluster
    classes = Codes(rng.integers(0, 5, n), 5) if has_classes else None
    raised = respondents(Samples(weight, area, stratum, **more), answered, classes)
    known = Codes(rng.integers(0, 2, n), 2).groups(raised.weight > 0)
    calibrated = ClassForm.calibrated(raised.form, raised.areas, known, raised.weight)

    u = raised.weight * rng.normal(5, 2, n)
    for form in (raised.form, calibrated):
        one_by_one = [form.whole(u * (area.of_place == d)) for d in range(4)]
        assert form.by_area(u) == pytest.approx(np.transpose(one_by_one))
        assert form.whole(u) == pytest.approx(np.vecdot(u, form.apply(u)))


def test_a_class_that_is_empty_in_one_stratum_is_pooled_where_it_is_small():
    stratum = np.repeat([0, 1, 2], [4, 6, 24])
    group = np.concatenate([[0, 0, 1, 1], [0, 0, 1, 1, 1, 1], np.arange(24) // 12])
    answered = ~np.isin(np.arange(34), [2, 3, 6, 33])
    samples = Samples(np.full((1, 34), 10.0), Codes(stratum, 3), None)
    weight = respondents(samples, answered[None], Codes(group, 2)).weight[0]
    assert weight[[0, 4, 10]] == pytest.approx([10, 10, 10])
    assert weight[[7, 32]] == pytest.approx([10 * 6 / 3, 10 * 12 / 11])


@pytest.mark.parametrize("lost", [1, 2, 3])
def test_a_lost_size_stratum_leaves_the_count_and_the_total_size_as_they_were(lost):
    count = np.array([1000.0, 400, 100, 20])
    size = np.array([2.0, 10, 50, 300])
    factor = Neighbours(np.zeros(4, dtype=int), count, size).factors(np.arange(4)[None] != lost)[0]
    assert factor[lost] == 0
    assert factor @ count == pytest.approx(count.sum())
    assert factor @ (count * size) == pytest.approx(count @ size)


def test_a_stratum_stands_only_for_those_of_its_own_family():
    neighbours = Neighbours(np.array([0, 0, 1, 2]), np.array([30.0, 10, 50, 70]))
    assert neighbours.factors(np.array([[True, False, False, True]]))[0] == pytest.approx(
        [40 / 30, 0, 0, 1]
    )
