"""A few draws that stand for many."""

import numpy as np
import pandas as pd
from planned import QUICK, RAIN, rain_counts
from pytest import approx
from support import edited

import collocate_dengue as cd
from collocate_dengue.fitting.forecasting.forecast import expected_in_draws
from collocate_dengue.results.saved_fits import read_basis
from collocate_dengue.studies.planning.representatives import herded


def test_the_picks_have_the_mean_of_all_where_some_do():
    vectors = np.array([[9.0, 9], [1, 0], [-12, -4], [-1, 0], [3, -5], [0, 2], [0, -2]]) + 100
    assert vectors[herded(vectors @ vectors.T, 4)].mean(axis=0) == approx([100, 100])


def test_they_are_far_nearer_to_that_mean_than_a_random_few():
    vectors = np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.2, (160, 30)), axis=1))
    miss = vectors[herded(vectors @ vectors.T, 8)].mean(axis=0) - vectors.mean(axis=0)
    assert miss @ miss < vectors.var(axis=0).sum() / 8 / 10


def test_they_are_picked_by_the_futures_that_a_run_over_draws_meets(tmp_path):
    cd.fit(cd.loads(RAIN), rain_counts(30), plot=False, jobs=1, out=tmp_path / "fit")
    run = cd.simulate("fit", draws="fit", from_=30, to=36, jobs=1).save("run", plot=False)
    expected = expected_in_draws(read_basis(tmp_path / "fit"), np.arange(5, 40), 6, 0)
    assert expected.sum(axis=(1, 2)) == approx(pd.read_csv(run / "draws.csv").cases[5:], rel=1e-4)


def test_a_plan_on_two_draws_is_that_for_the_mean_effect_of_all():
    """With a squared cost, the best cover is the mean effect. Two random draws would miss that by a sixth."""
    text = edited(RAIN, ("integral(-20*effect*nets + put_off/2)", "integral(nets^2 - 2*effect*nets)"))
    found = cd.plan(cd.loads(text), rain_counts(30), refits=100, **QUICK, out="out")
    assert found.summary["uses"][0]["level"] == approx(pd.read_csv("out/fit/draws.csv").effect.mean(), rel=0.03)
