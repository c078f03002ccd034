"""Lives known only between two ages, late entry in ranks, and what little data still bounds."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from pipelines import InputError, run_direct
from tests.transforms.fleets import results
from tests.transforms.life.twins import FAMILIES, draw, fits, law, maximum, one, parameters

approx = pytest.approx
TRUTHS = {"weibull": (2.2, 9000), "lognormal": (8.5, 0.6), "normal": (8000, 2500), "gamma": (3, 2500)}


def inspected(rng, distribution, size=60, every=2500.0, groups=1, exact=0.2):
    """Inspected at multiples of `every`, four times; some failures show at once."""
    life = distribution.rvs(size * groups, random_state=rng).clip(1)
    lower, is_failed, is_exact = np.minimum(life // every, 4) * every, life < 4 * every, rng.random(len(life)) < exact
    return pl.DataFrame({
        "group": [f"g{at // size}" for at in range(len(life))], "time_h": np.where(is_exact & is_failed, life, lower),
        "time_upper_h": np.where(is_failed & ~is_exact, lower + every, np.nan), "is_failed": is_failed,
    }, nan_to_null=True)  # fmt: skip


def height(distribution, rows):
    lower, upper, is_failed = (rows[name].to_numpy() for name in ("time_h", "time_upper_h", "is_failed"))
    between = distribution.cdf(upper) - np.where(lower > 0, distribution.cdf(lower), 0)
    terms = np.where(is_failed, np.where(np.isnan(upper), distribution.pdf(lower), between), distribution.sf(lower))
    entry = rows["entry_h"].to_numpy() if "entry_h" in rows.columns else np.zeros(rows.height)
    return np.log(terms / np.where(entry > 0, distribution.sf(entry), 1)).sum()


@pytest.mark.parametrize("source", FAMILIES)
def test_no_optimiser_finds_a_higher_likelihood(source):
    rows = inspected(np.random.default_rng(3), law(source, *TRUTHS[source]))
    if source == "gamma":
        rows = rows.with_columns(entry_h=pl.when(pl.col("time_h") >= 5000).then(2500.0).otherwise(0.0))
    table = fits(rows)
    for family in FAMILIES:
        fit = one(table, family)
        found = np.array(parameters(fit))
        factors, top = maximum(lambda x: height(law(family, *found * x), rows), [1.05, 0.9])  # noqa: B023
        assert factors == approx([1, 1], abs=2e-5) and fit["log_likelihood"] == approx(top, abs=1e-7)
        assert one(table, family, "rank_regression")["status"] == "interval_censored"
    assert table.filter("is_best")["aicc"].to_list() == [table["aicc"].min()]


def test_equal_inspections_give_the_geometric_closed_form_and_plain_shares():
    rows = {
        "time_h": [0, 100, 200, 300],
        "time_upper_h": [100, 200, 300, None],
        "is_failed": [1, 1, 1, 0],
        "count": [5, 3, 2, 10],
    }
    found = results({"lifetimes": rows})
    survived, failed = 3 + 2 * 2 + 3 * 10, 10  # of the periods
    assert one(found["fits"], "exponential")["mean_h"] == approx(100 / np.log(1 + failed / survived), rel=1e-7)
    assert found["fit_points"]["time_h"].to_list() == [100, 200, 300]
    assert found["fit_points"]["probability"].to_list() == approx([0.25, 0.4, 0.5], abs=1e-7)


def test_turnbull_is_the_rising_fit_to_single_inspections():
    """Seen once each at 1, 2 and 3 h, with shares failed of 1/2, 1/4 and 3/4: the first two pool to 3/8."""
    rows = {
        "time_h": [0, 1, 0, 2, 0, 3],
        "time_upper_h": [1, None, 2, None, 3, None],
        "is_failed": [1, 0] * 3,
        "count": [2, 2, 1, 3, 3, 1],
    }
    assert results({"lifetimes": rows})["fit_points"]["probability"].to_list() == approx(
        [3 / 8, 3 / 8, 3 / 4], abs=1e-6
    )


def test_the_bounds_cover():
    truth = law("weibull", *TRUTHS["weibull"])
    table = fits(inspected(np.random.default_rng(4), truth, 30, groups=150), distributions=["weibull"], methods=["mle"])
    covers = (table["shape_low"] < 2.2) & (table["shape_high"] > 2.2)
    assert 0.9 <= covers.mean() <= 0.99 and table["status"].unique().to_list() == ["ok"]


def test_one_inspection_tells_no_spread_and_other_groups_go_on(study, tmp_path):
    text = "group,time_h,time_upper_h,is_failed,count\nonce,0,500,1,3\nonce,500,,0,7\nplain,5,,1,1\nplain,9,,1,1\n"
    table = run_direct(study(lifetimes=text + "twice,0,5,1,2\ntwice,5,9,1,3\ntwice,9,,0,4\n"), tmp_path / "out").polars(
        "fits"
    )
    assert one(table, "exponential", group="once")["mean_h"] == approx(-500 / np.log(0.7), rel=1e-7)
    assert one(table, "weibull", group="once")["status"] == "fails_last"
    assert one(table, "exponential", group="plain")["mean_h"] == approx(7)


@pytest.mark.parametrize(("upper", "is_failed"), [(5, True), (20, False)])
def test_an_upper_age_that_contradicts_its_row_is_refused(upper, is_failed):
    with pytest.raises(InputError, match="time_upper_h"):
        results({"lifetimes": {"time_h": [10], "time_upper_h": [upper], "is_failed": [is_failed]}})


@pytest.mark.parametrize("from_new", [0, 2])
def test_ranks_that_miss_the_early_failures_give_no_regression(from_new):
    truth = law("weibull", 2, 10_000)
    late = truth.ppf(truth.cdf(8000) + truth.sf(8000) * (np.arange(40) + 0.5) / 40)
    rows = {
        "time_h": [*late, *[12_000.0] * from_new],
        "is_failed": [True] * (40 + from_new),
        "entry_h": [8000.0] * 40 + [0.0] * from_new,
    }
    assert one(fits(rows), "weibull", "rank_regression")["status"] == "late_entry"


def test_a_regression_allows_for_entries_that_are_spread_out():
    rows = draw(np.random.default_rng(5), law("weibull", 2, 10_000), 800, late=0.5)
    assert one(fits(rows), "weibull", "rank_regression")["shape"] == approx(2, rel=0.1)


def test_an_item_that_fails_as_it_enters_is_at_risk_there():
    rows = {"time_h": [1000, 2000, 3000], "is_failed": [1, 0, 1], "entry_h": [1000, 0, 1500]}
    assert results({"lifetimes": rows})["fit_points"].select("at_risk", "probability").row(0) == (2, 0.5)


def test_no_failure_still_bounds_the_life_from_below():
    table = fits({"time_h": [1000, 3000], "is_failed": [0, 0]}, weibull_shape=2)
    most = stats.chi2.ppf(0.975, 2) / 2
    exponential, weibull = one(table, "exponential"), one(table, "weibull_given_shape")
    assert (exponential["status"], exponential["mean_h"], exponential["mean_h_high"]) == ("no_failure", None, None)
    assert (exponential["mean_h_low"], weibull["scale_h_low"]) == approx((4000 / most, (1e7 / most) ** 0.5))


@pytest.mark.parametrize(
    ("rows", "codes"),
    [
        ({"time_h": [9, 21, 25, 29], "is_failed": [1] * 4, "entry_h": [0, 20, 20, 20]}, ["fit-unwatched-ages"]),
        ({"time_h": [20, 90, 100], "is_failed": [1, 1, 0], "count": [1, 1, 200]}, ["fit-beyond-data"]),
        ({"time_h": [9, 21, 25, 29], "is_failed": [1] * 4, "entry_h": [0, 5, 20, 20]}, []),
    ],
)
def test_what_the_data_cannot_show_is_warned_of(rows, codes):
    assert results({"lifetimes": rows})["problems"]["code"].to_list() == codes
