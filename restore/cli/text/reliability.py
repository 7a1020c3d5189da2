"""The result of `restore reliability` as text."""

import restore
from restore.cli.terminal import figure, say, show_table

INDICES = {
    "saifi": ("SAIFI", ".4f", "per customer and year"),
    "saidi_h": ("SAIDI", ".4f", "h per customer and year"),
    "caidi_h": ("CAIDI", ".4f", "h per interruption"),
    "maifi": ("MAIFI", ".4f", "momentary, per customer and year"),
    "asai": ("ASAI", ".8f", ""),
    "ens_kwh": ("ENS", ".1f", "kWh per year"),
    "aens_kwh": ("AENS", ".3f", "kWh per customer and year"),
    "cost": ("Cost", ".1f", "per year"),
}
_COLUMNS = {
    "load_point": ("Load point", ""),
    "component": ("Component", ""),
    "cause": ("Cause", ""),
    "name": ("Microgrid", ""),
    "failure_rate_per_yr": ("Failures/yr", ".4f"),
    "unavailability_h_per_yr": ("Outage h/yr", ".4f"),
    "momentary_per_yr": ("Momentary/yr", ".4f"),
    "saifi": ("SAIFI", ".4f"),
    "saidi_h": ("SAIDI h", ".4f"),
    "ens_kwh": ("ENS kWh", ".1f"),
    "iosr": ("IOSR", ".1%"),
    "ilolp": ("ILOLP", ".1%"),
    "miop": ("MIOP", ".3%"),
}
_MOST_ROWS = {"load_points": 40, "components": 5, "microgrids": 40, "sweep": 40}


def show_reliability(result: "restore.ReliabilityResult") -> None:
    say(f"{result.network}: {result.method}" + (f", {result.years} years" if result.years else ""))
    if devices := result.details.get("devices"):
        say(devices)
    if plans := result.details.get("plans"):
        say("Restoration plans: " + ", ".join(f"{n} {status}" for status, n in plans.items()))
    values = {"Value": vars(result)}
    if result.standard_error:
        values["Standard error"] = dict(result.standard_error)
    if "classical" in result.details:
        values["With unlimited ties"] = result.details["classical"]
    rows = [
        (name, *(figure(column[key], style) for column in values.values()), unit)
        for key, (name, style, unit) in INDICES.items()
        if getattr(result, key) is not None
    ]
    show_table("System", ("Index", *values, "Unit"), rows)
    if momentary_h := result.details.get("momentary_h"):
        say(f"Up to {60 * momentary_h:g} min counts in MAIFI and ENS, and not in SAIFI or SAIDI.")
    for name, table in result.tables().items():
        if name in _MOST_ROWS and len(table):
            title, most = name.replace("_", " ").capitalize(), _MOST_ROWS[name]
            if len(table) > most and "ens_kwh" in table:
                title += f": the {most} of {len(table)} with the most energy not supplied"
                table = table.nlargest(most, "ens_kwh")
            shown = {key: _COLUMNS[key] for key in table if key in _COLUMNS}
            shown = {table.columns[0]: (str(table.columns[0]).capitalize(), "")} | shown
            cells = [
                [figure(row[key], style) for key, (_, style) in shown.items()]
                for row in table.to_dict("records")
            ]
            show_table(title, [heading for heading, _ in shown.values()], cells)
