"""Write the backtest, the model checks and the sizing front to results/forecasting/."""

import time
from functools import cache

import numpy as np
import pandas as pd

import restore
from restore.arrays import Floats
from restore.resources.pv import DEFAULT_MODULE, module_from_table
from restore.timeseries.weather_files import BUNDLED_YEARS, read_weather
from scripts.paths import SCENARIOS
from scripts.results.tables import write_tables

YEARS = 10


def lag_one(values: Floats) -> float:
    return float(np.corrcoef(values[:-1], values[1:])[0, 1])


@cache
def forecast_tables(site: str) -> dict[str, pd.DataFrame]:
    return restore.forecast(site, sampled_years=YEARS).tables()


def sampled_years() -> pd.DataFrame:
    samples = []
    for site in BUNDLED_YEARS:
        tables = forecast_tables(site)
        for variable, source in read_weather(site).values.items():
            years = tables["sampled_years"][variable].to_numpy().reshape(YEARS, -1)
            mean_error = np.abs(years.mean(axis=1) - source.mean()).max() / source.std()
            samples.append(
                {
                    "site": site,
                    "variable": variable,
                    "worst_mean_error_in_std": round(mean_error, 6),
                    "worst_lag_one_error": max(abs(lag_one(y) - lag_one(source)) for y in years),
                    "std_over_source": years.std() / source.std(),
                }
            )
    return pd.DataFrame(samples)


def backtest() -> pd.DataFrame:
    scores = [forecast_tables(site)["backtest"].assign(site=site) for site in BUNDLED_YEARS]
    table = pd.concat(scores).pivot(index=["site", "variable", "horizon_h"], columns="model")
    table.columns = [f"{model}_{error}" for error, model in table.columns]
    return table.reset_index()


def published() -> pd.DataFrame:
    series = [5, 6, 6, 7, 9, 12, 6, 6, 14, 15]
    chain, module = restore.fit_chain(series, 6, (1, 1)), module_from_table(DEFAULT_MODULE)
    rows = [
        ("worked example by the published rule", 7.3, chain.published_reconstruction(series)[0]),
        ("worked example by the causal rule", None, float(chain.next_value(series[0]))),
        ("CS6X-320P at 1000 W/m2 and 25 C (W)", 318.97, float(module.power_w(1000, 25))),
        ("CS6X-320P at 800 W/m2 and 47 C (W)", 234.91, float(module.power_w(800, 47))),
    ]
    return pd.DataFrame(rows, columns=["figure", "pathan_2017", "ours"])


def storage_front() -> pd.DataFrame:
    scenario = SCENARIOS / "storage_sizing.toml"
    restore.size_storage(scenario=scenario, sizes=2)  # loads the libraries and the kernel
    started_s = time.process_time()
    result = restore.size_storage(scenario=scenario)
    print(f"{len(result.sizes)} sizes in {time.process_time() - started_s:.1f} s of CPU")
    return result.to_frame().query("on_front").drop(columns="on_front")


if __name__ == "__main__":
    write_tables("forecasting", (backtest, sampled_years, published, storage_front), digits=5)
