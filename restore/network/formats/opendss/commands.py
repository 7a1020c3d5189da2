"""The commands and options of OpenDSS that a script may hold, in the engine's order.

One marked `-` changes nothing in a snapshot of the circuit, and is passed over.
"""

import re
from collections.abc import Callable

from restore.errors import InputError, did_you_mean
from restore.network.formats.opendss import values
from restore.network.formats.opendss.properties import abbreviations

_COMMANDS = """new edit more m ~ select -save -show solve enable disable -plot -reset set -dump open
    close -help -quit -? -next -panel -sample clear -about calcvoltagebases setkvbase -buildy -get
    -init -export -fileedit -voltages -currents -powers -seqvoltages -seqcurrents -seqpowers
    -losses -phaselosses -cktlosses allocateloads -formedit -totals -classes -userclasses -zsc
    -zsc10 -zscrefresh -ysc -puvoltages -varvalues -varnames buscoords makebuslist -interpolate
    -alignfile -top -rotate -vdiff -summary -di_plot -comparecases -yearlycurves cd -visualize
    -closedi -_showcontrolqueue -addbusmarker -uuids -guids setloadandgenkv -cvrtloadshapes
    -nodediff setbusxy latlongcoords batchedit -pstcalc -variable -reprocessbuses -clearbusmarkers
    -relcalc -cleanup -finishtimestep -nodelist -calcincmatrix -calcincmatrix_o -refine_buslevels
    -calclaplacian -exportoverloads -exportvviolations -zsc012 -allpceatbus -allpdeatbus
    -totalpowers -giscoords clearall -comhelp -wait"""
_OPTIONS = """-type element -hour -sec year frequency -stepsize mode -random -number -time -class
    object -circuit -editor -tolerance -maxiterations -h loadmodel loadmult normvminpu normvmaxpu
    emergvminpu emergvmaxpu -%mean -%stddev -ldcurve -%growth -genkw -genpf -capkvar -addtype
    allowduplicates -zonelock -ueweight -lossweight -ueregs -lossregs voltagebases -algorithm
    -trapezoidal -autobuslist controlmode -tracecontrol genmult -defaultdaily -defaultyearly
    allocationfactors cktmodel pricesignal -pricecurve -terminal basefrequency -harmonics
    -maxcontroliter -bus datapath -keeplist -reduceoption -demandinterval %normal -diverbose
    -casename -nodewidth -log -recorder cfactors numallociterations defaultbasefrequency -daisysize
    -loadshapeclass earthmodel -neglectloady -registryupdate -processtime -totaltime -steptime
    -sampleenergymeters -miniterations -dssvisualizationtool -keepload -zmag -seasonrating
    -seasonsignal -linetypes longlinecorrection -activeactor -cpu -parallel"""
_OF_PLOTS_AND_REPORTS = re.compile(r"mark|report|^show|log|^overload|^voltexc|^maxit|^maxcon")
_MOST_BASES, _MOST_ALLOCATION_ITERATIONS = 100, 100

OPTION_WRITERS: dict[str, Callable[[str], str]] = {
    **dict.fromkeys(("frequency", "basefrequency"), values.hertz),
    **dict.fromkeys(("loadmult", "genmult", "pricesignal"), values.number),
    **dict.fromkeys(("allocationfactors", "cfactors", "%normal"), values.number),
    **dict.fromkeys(("controlmode", "earthmodel"), values.word),
    "longlinecorrection": values.flag,
    "voltagebases": values.list_of(values.number, _MOST_BASES),
    "numallociterations": values.count(0, _MOST_ALLOCATION_ITERATIONS),
}
# The first letters of the values that are modelled.
USUAL_VALUES = {"loadmodel": "p", "cktmodel": "m", "allowduplicates": "nf"}


def _in_full(listing: str) -> dict[str, str]:
    entries = listing.split()
    positions = abbreviations([entry.lstrip("-") for entry in entries])
    return {short: "" if entries[k][0] == "-" else entries[k] for short, k in positions.items()}


_COMMAND_IN_FULL, _OPTION_IN_FULL = _in_full(_COMMANDS), _in_full(_OPTIONS)


def command_in_full(given: str) -> str:
    """Empty for one that is passed over."""
    if given not in _COMMAND_IN_FULL:
        hint = did_you_mean(given[:40], {*_COMMAND_IN_FULL.values(), "redirect"})
        raise InputError(f"the command {given[:40]!r} is not run{hint or '; remove it'}")
    return _COMMAND_IN_FULL[given]


def option_in_full(given: str) -> str:
    """Empty for one that is passed over."""
    if given not in _OPTION_IN_FULL and not _OF_PLOTS_AND_REPORTS.search(given):
        hint = did_you_mean(given[:40], set(_OPTION_IN_FULL.values()))
        raise InputError(f"the option {given[:40]!r} is not understood{hint or '; remove it'}")
    return _OPTION_IN_FULL.get(given, "")
