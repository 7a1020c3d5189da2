"""Properties of other releases of OpenDSS, and those that a study does not use."""

from restore.network.formats.opendss.properties import Property
from restore.network.formats.opendss.script import Script

_WITHDRAWN = {("generator", "rneut"), ("generator", "xneut"), ("storage", "%idlingkvar")}
_OTHER_RATINGS = ("emergamps", "emerghkva", "ratings")
_VOLTAGE_LIMITS = ("vminnorm", "vminemerg")
_NOTEWORTHY = {"vv_refreactivepower", "model", *_OTHER_RATINGS, *_VOLTAGE_LIMITS}
_NOTEWORTHY |= {name for _, name in _WITHDRAWN}
UNUSED_VOLTAGE_LIMITS = "its voltage limits are not used; give yours with --v-min and --v-max"


def mended(kind: str, named: list[Property], script: Script) -> list[Property]:
    if _NOTEWORTHY.isdisjoint(dict(named)):
        return named
    found, note = [], script.note
    for name, value in named:
        if name == "vv_refreactivepower":
            name, value = "refreactivepower", value.partition("_")[0]
            note("vv_refreactivepower is read as refreactivepower={}, its present name", value[:40])
        elif (kind, name) == ("pvsystem", "model") and value not in ("1", "2", "3"):
            note("a PV system has no model {}, so it keeps constant power", value[:40])
            continue
        elif (kind, name) in _WITHDRAWN:
            note("{} is no longer a property of a {}, and is left out", name, kind)
        elif name in _OTHER_RATINGS:
            note("{} is not used: plans keep to the normal ratings, normamps and normhkva", name)
        elif name in _VOLTAGE_LIMITS:
            note(UNUSED_VOLTAGE_LIMITS)
        found.append((name, value))
    return found
