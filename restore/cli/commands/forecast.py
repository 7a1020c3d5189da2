"""`restore forecast`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

import restore
from restore.cli import options, weather_options
from restore.cli.running import run_study
from restore.cli.terminal import say, show_table

if TYPE_CHECKING:
    from restore.studies.forecast import ForecastResult

_HORIZONS_SHOWN_H = (1, 2, 3, 6, 12, 24)


def forecast(
    scenario: options.ScenarioFile = None,
    weather: weather_options.Weather = None,
    load: weather_options.Load = None,
    hour: weather_options.Hour = None,
    horizon: Annotated[int | None, Option("--horizon", help="Hours ahead; 24 by default.")] = None,
    paths: Annotated[int | None, Option("--paths", help="Sample paths to save.")] = None,
    years: weather_options.SampledYears = None,
    intervals: Annotated[int | None, Option("--intervals", help="Fuzzy intervals, N.")] = None,
    margins: Annotated[
        tuple[float, float] | None, Option("--margins", help="D1 and D2 of the reconstruction.")
    ] = None,
    no_backtest: Annotated[bool, Option("--no-backtest", help="Skip the backtest.")] = False,
    published_reconstruction: Annotated[
        bool, Option("--published-reconstruction", help="Add the thesis's fit, which looks ahead.")
    ] = False,
    seed: options.Seed = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Forecast weather or load, draw scenarios, and test the model on unseen hours."""
    run_study(
        lambda: restore.forecast(
            weather,
            scenario=scenario,
            load=load,
            hour=hour,
            horizon_h=horizon,
            paths=paths,
            sampled_years=years,
            intervals=intervals,
            margins=margins,
            backtest=False if no_backtest else None,
            published_reconstruction=published_reconstruction or None,
            seed=seed,
        ),
        _show,
        out,
        overwrite,
        as_json,
    )


def _show(result: "ForecastResult") -> None:
    tables = result.tables()
    labels = {name: f"{name} ({unit})" for name, unit in result.units.items()}
    say(", ".join(result.sources))
    if result.start:
        table = tables["forecast"]
        shown = table[table["horizon_h"].isin([*_HORIZONS_SHOWN_H, table["horizon_h"].max()])]
        show_table(
            f"Forecast from {result.start}",
            ("Variable", "Hours ahead", "Mean", "5 %", "Median", "95 %"),
            (
                (labels[r.variable], r.horizon_h, *map(_figure, (r.mean, r.q05, r.q50, r.q95)))
                for r in shown.itertuples()
            ),
        )
    if result.backtest:
        rows: dict[tuple[str, int], list[str]] = {}
        for score in result.backtest:
            cells = rows.setdefault((labels[score.variable], score.horizon_h), [])
            cells.append(f"{_figure(score.crps)} / {_figure(score.mae)}")
        show_table(
            "Backtest on unseen hours: CRPS / MAE, lower is better",
            ("Variable", "Hours ahead", "Fuzzy Markov", "Persistence", "Climatology"),
            ((*key, *cells) for key, cells in rows.items()),
        )
    if "reconstruction" in tables:
        show_table(
            "One-step estimates of the thesis's chain, first hours",
            ("Variable", "Time", "Observed", "Causal", "As published"),
            (
                (labels[r.variable], r.time, *map(_figure, (r.observed, r.causal, r.published)))
                for r in tables["reconstruction"].groupby("variable").head(12).itertuples()
            ),
        )


def _figure(value: float) -> str:
    return f"{value:z.{2 if abs(value) < 100 else 0}f}"
