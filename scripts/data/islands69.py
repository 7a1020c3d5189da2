"""Write the tables of the bundled 69-bus island study from the figures in Abdelaty (2012)."""

import pandas as pd

from scripts.paths import REFERENCE, SCENARIOS

SOURCE = REFERENCE / "multi-microgrid-study"
FOLDER = SCENARIOS / "islands69"


def main() -> None:
    points, segments, islands, wind, parameters = (
        pd.read_csv(SOURCE / f"{name}.csv", dtype={"load_point": str, "parent_load_point": str})
        for name in ("load_points", "segments", "islands", "wind_states", "parameters")
    )
    value = parameters.set_index("name").value
    points = points.rename(columns={"standard_69_bus": "bus"}).sort_values("bus")
    bus_of = dict(zip(points.load_point, points.bus, strict=True)) | {"0": 1}
    branch = points.bus - 1  # the standard numbering: branch n feeds bus n + 1
    entry_bus = segments.first_load_point.astype(str).map(bus_of)
    has_recloser = points.bus.isin(entry_bus)

    loads = points[["bus", "p_kw", "q_kvar"]].assign(is_source=0)
    source = pd.DataFrame([{"bus": 1, "p_kw": 0, "q_kvar": 0, "is_source": 1}])
    branches = {
        "branch": branch,
        "from_bus": points.parent_load_point.map(bus_of),
        "to_bus": points.bus,
        "r_ohm": 0,
        "x_ohm": 0,
        "normally_open": 0,
    }
    lines = {
        "branch": branch.astype(str),
        "bus": "",
        "component": "",
        "failure_rate_per_yr": points.branch_failure_rate_per_yr,
        "protection": has_recloser.map({True: "recloser", False: "none"}),
        "disconnector_at_from": "0",
        "disconnector_at_to": "0",
    }
    station = {
        "bus": [1, *entry_bus],
        "component": ["substation", *(f"recloser {number}" for number in segments.segment)],
        "failure_rate_per_yr": [
            value.substation_failure_rate,
            *segments.recloser_failure_rate_per_yr,
        ],
    }
    failures = pd.concat([pd.DataFrame(lines), pd.DataFrame(station)])

    # A bus without load still counts as a customer: the first load of its segment takes it.
    loaded = points[points.p_kw > 0]
    idle = loaded.segment.map(points[points.p_kw == 0].segment.value_counts()).fillna(0)
    customers = 1 + idle.astype(int) * ~loaded.segment.duplicated()

    tables = {
        "buses": pd.concat([source, loads]).assign(kv=12.66),
        "branches": branches,
        "failures": failures.assign(repair_time_h=value.repair_time),
        "customers": {"bus": loaded.bus, "customers": customers},
        "wind": {
            "level_pu": wind.output_pu_of_rating,
            "probability": wind.probability_resource_only,
        },
        "peaks": {"island": entry_bus - 1, "peak_kw": islands.segment_sum_peak_kva},
        "peaks_as_published": {"island": entry_bus - 1, "peak_kw": islands.published_peak_kva},
    }
    FOLDER.mkdir(exist_ok=True)
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.10g")


if __name__ == "__main__":
    main()
