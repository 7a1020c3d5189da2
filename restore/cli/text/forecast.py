"""The result of `restore forecast` as text."""

import restore
from restore.cli.terminal import say, show_table

_HORIZONS_SHOWN_H = (1, 2, 3, 6, 12, 24)


def show_forecast(result: "restore.ForecastResult") -> None:
    tables = result.tables()
    labels = {name: f"{name} ({unit})" for name, unit in result.units.items()}
    say(", ".join(result.sources))
    show_table(
        "Read",
        ("Variable", "Column", "Its unit", "From", "Hours", "Mean"),
        (
            (
                f"{name} ({r['unit']})",
                r["column"],
                r["column_unit"],
                r["start"],
                r["hours"],
                _figure(r["mean"]),
            )
            for name, r in result.read.items()
        ),
    )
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
            "One-step estimates as in Pathan (2017), first hours",
            ("Variable", "Time", "Observed", "Causal", "As published"),
            (
                (labels[r.variable], r.time, *map(_figure, (r.observed, r.causal, r.published)))
                for r in tables["reconstruction"].groupby("variable").head(12).itertuples()
            ),
        )


def _figure(value: float) -> str:
    return f"{value:z.{2 if abs(value) < 100 else 0}f}"
