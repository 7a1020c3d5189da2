"""The fuzzy Markov model, its backtest and `restore forecast`."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import restore
from restore.forecasting.backtest import backtest, crps
from restore.forecasting.model import fit_forecaster, forecast_at, sample_years
from restore.resources.load_profile import rts79_factors
from restore.timeseries.series import HourlySeries
from restore.timeseries.weather_files import BUNDLED_YEARS, read_weather

WORKED_EXAMPLE = [5, 6, 6, 7, 9, 12, 6, 6, 14, 15]
VARIABLES = ("irradiance", "wind_speed", "temperature")


def rng():
    return np.random.default_rng(0)


def load_file(tmp_path, values):
    times = pd.date_range("2024-01-01", periods=len(values), freq="h", name="time")
    pd.DataFrame({"load_kw": values}, times).to_csv(tmp_path / "load.csv")
    return tmp_path / "load.csv"


def test_worked_example(tmp_path):
    chain = restore.fit_chain(WORKED_EXAMPLE, 6, (1, 1))
    assert chain.published_reconstruction(WORKED_EXAMPLE)[0] == pytest.approx(7.3)
    assert chain.next_value(5) == pytest.approx(7.0)
    assert chain.next_value([7, 9]).tolist() == [9, 11]  # one successor each
    path = load_file(tmp_path, WORKED_EXAMPLE)
    result = restore.forecast(load=path, intervals=6, margins=(1, 1), published_reconstruction=True)
    assert result.to_frame().loc[0, ["published", "causal"]].tolist() == pytest.approx([7.3, 7.0])


@pytest.mark.parametrize("variable", VARIABLES)
@pytest.mark.parametrize("hour", [336, 4092, 8700])
def test_future_values_never_change_a_forecast(variable, hour):
    series = read_weather("greensboro")
    values, times = series.values[variable], series.times(hour, 24)

    def with_changes_from(first):
        changed = np.append(values[:first], rng().uniform(20, 60, len(values) - first))
        other = HourlySeries("changed", series.start, {variable: changed})
        return forecast_at(other, variable, times, 50, rng())

    assert np.array_equal(with_changes_from(hour), with_changes_from(len(values)))
    assert not np.array_equal(with_changes_from(hour), with_changes_from(hour - 24))


def test_an_origin_of_the_backtest_sees_no_later_value():
    values = read_weather("miami").values["temperature"]
    forecaster = fit_forecaster(values[:1000], "temperature")
    since = values[1000:1023]
    plain, changed = (
        forecaster.paths(since + 9 * k * (np.arange(23) >= 10), 3, 20, rng()) for k in (0, 1)
    )
    assert np.array_equal(plain[:11], changed[:11])
    assert not np.array_equal(plain[11], changed[11])


def test_the_backtest_finds_no_skill_in_noise():
    scores = backtest(rng().normal(size=24 * 70), "temperature", rng())
    markov = [score.crps for score in scores if score.model == "fuzzy_markov"]
    assert markov == pytest.approx([1 / np.sqrt(np.pi)] * 5, rel=0.06)


def test_crps_agrees_with_the_closed_form_for_a_normal():
    expected = 0.7 * (2 * norm.cdf(0.7) - 1) + 2 * norm.pdf(0.7) - 1 / np.sqrt(np.pi)
    small_ensembles = rng().normal(size=(100_000, 5))
    assert crps(small_ensembles, np.array(0.7)).mean() == pytest.approx(expected, abs=0.003)


def assert_beats_both_baselines(scores):
    table = pd.DataFrame(scores).pivot(index=["variable", "horizon_h"], columns="model")["crps"]
    near = table.query("horizon_h <= 3")
    assert len(near) == 3 * table.index.get_level_values("variable").nunique()
    assert (near["fuzzy_markov"] < near[["persistence", "climatology"]].min(axis=1)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param("miami", marks=pytest.mark.reference), "greensboro", "sand_point"]
)
def test_crps_is_below_both_baselines(cli, name):
    scores = cli("forecast", "--weather", name, "--json").json["backtest"]
    assert len(scores) == 3 * 5 * 3
    assert_beats_both_baselines(scores)


def test_a_measured_load_is_forecast_too(tmp_path):
    drift = np.convolve(rng().normal(size=1700), 0.9 ** np.arange(50))[:1700]
    load_kw = 1000 * rts79_factors().year_pu()[:1700] + 15 * drift
    result = restore.forecast(load=load_file(tmp_path, load_kw))
    assert result.units == {"load": "kW"}
    assert_beats_both_baselines(result.backtest)


@pytest.mark.parametrize("name", BUNDLED_YEARS)
@pytest.mark.parametrize("variable", VARIABLES)
def test_sampled_years_keep_the_mean_and_the_autocorrelation(name, variable):
    def lag_one(values):
        return np.corrcoef(values[:-1], values[1:])[0, 1]

    series = read_weather(name)
    source = series.values[variable]
    years = sample_years(series, variable, 5, rng())
    assert years.std() == pytest.approx(source.std(), rel=0.1)
    for year in years:
        assert abs(year.mean() - source.mean()) < 0.05 * source.std()
        assert abs(lag_one(year) - lag_one(source)) < 0.05
        assert np.abs(year - source).mean() > 0.1 * source.std()  # it is no copy
        assert variable != "irradiance" or not year[source == 0].any()


def test_the_command_saves_seeded_paths_and_ordered_quantiles(cli, tmp_path):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        flags = ("--hour", 4000, "--no-backtest", "--paths", 7, "--seed", seed)
        assert cli("forecast", *flags, "--out", tmp_path / folder).status == 0
    a, b, c = (pd.read_csv(tmp_path / folder / "paths.csv") for folder in "abc")
    assert a.equals(b) and not a.equals(c) and len(a) == 7 * 24
    assert not a[a["time"].str.endswith("T01:00")]["irradiance"].any()
    table = pd.read_csv(tmp_path / "a" / "forecast.csv")
    assert (np.diff(table.filter(regex=r"^q\d")) >= 0).all()
    observed = table.query("variable == 'temperature'")["observed"]
    assert observed.tolist() == read_weather().values["temperature"][4000:4024].tolist()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--weather", "miam"), "did you mean 'miami'"),
        (("--weather", "absent.epw"), "cannot read"),
        (("--hour", 9000), "give 0 to 8760"),
        (("--horizon", 500), "horizon_h"),
    ],
)
def test_bad_input(cli, flags, cause):
    outcome = cli("forecast", *flags)
    assert outcome.status == 2 and cause in outcome.err


def test_a_short_series_is_refused(cli, tmp_path):
    outcome = cli("forecast", "--load", load_file(tmp_path, WORKED_EXAMPLE))
    assert outcome.status == 2 and "needs 336 hours" in outcome.err
