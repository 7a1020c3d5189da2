"""The hour of an outage and its load in words, for the terminal and the report."""


def load_and_hour(load_kw: float, start_hour: int | None, start_time: str | None) -> str:
    if start_hour is None:
        return f"{load_kw:,.0f} kW, as the input gives it, with no hour named"
    date = f" ({start_time})" if start_time else ""
    return f"{load_kw:,.0f} kW at hour {start_hour}{date}"
