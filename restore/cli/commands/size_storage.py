"""`restore size-storage`."""

from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import restore
from restore.cli import options, weather_options
from restore.cli.running import run_study
from restore.cli.terminal import NO_FEASIBLE_PLAN, say, show_table

if TYPE_CHECKING:
    from restore.studies.size_storage import StorageResult, StorageSize

_HEADER = ("Capacity kWh", "Chronological LOLP", "Markov chain LOLP", "Unserved kWh a year")


def size_storage(
    scenario: options.ScenarioFile = None,
    network: options.Network = None,
    weather: weather_options.Weather = None,
    load: weather_options.Load = None,
    peak_load_kw: Annotated[float | None, Option("--peak-load-kw", help="Annual peak.")] = None,
    pv_kw: Annotated[float | None, Option("--pv-kw", help="Rated power of the PV.")] = None,
    wind_kw: Annotated[float | None, Option("--wind-kw", help="Rated power of the wind.")] = None,
    availability: Annotated[
        float | None, Option("--availability", help="Find the smallest battery for this, as 0.99.")
    ] = None,
    size_by: Annotated[
        str | None, Option("--size-by", help="chronological (the default) or markov.")
    ] = None,
    max_kwh: Annotated[float | None, Option("--max-kwh", help="The largest size to try.")] = None,
    sizes: Annotated[int | None, Option("--sizes", help="Sizes to try; 100 by default.")] = None,
    states: Annotated[int | None, Option("--states", help="Of the chain; 3001 by default.")] = None,
    years: weather_options.SampledYears = None,
    seed: options.Seed = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Weigh battery capacity against the loss-of-load probability, for PV and wind supply."""
    result = run_study(
        lambda: restore.size_storage(
            network,
            scenario=scenario,
            weather=weather,
            load=load,
            peak_load_kw=peak_load_kw,
            pv_kw=pv_kw,
            wind_kw=wind_kw,
            availability=availability,
            size_by=size_by,
            max_kwh=max_kwh,
            sizes=sizes,
            states=states,
            sampled_years=years,
            seed=seed,
        ),
        _show,
        out,
        overwrite,
        as_json,
    )
    if result.status == "infeasible":
        raise Exit(NO_FEASIBLE_PLAN)


def _show(result: "StorageResult") -> None:
    say(f"Mean load {result.mean_load_kw:.1f} kW, generation {result.mean_generation_kw:.1f} kW")
    show_table(f"Front, by the {result.size_by} LOLP", _HEADER, map(_cells, result.front))
    if result.picked is None:
        say()
        say(f"INFEASIBLE: {result.reason}")
        return
    target = result.target_availability
    title = f"Smallest battery for availability {target:g}" if target else "Picked"
    rows = [*zip(_HEADER, _cells(result.picked), strict=True)]
    show_table(title, (), [*rows, ("Availability", f"{result.picked.availability:.4f}")])


def _cells(size: "StorageSize") -> tuple[str, ...]:
    return (
        f"{size.capacity_kwh:.1f}",
        f"{size.chronological_lolp:.4f}",
        f"{size.markov_lolp:.4f}",
        f"{size.unserved_kwh_per_year:.0f}",
    )
