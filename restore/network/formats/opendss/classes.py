"""The classes and properties that describe a circuit. The engine is given no others.

Each class lists its properties in the engine's order, which settles abbreviations and values that
are given by position. A property is a number, unless a colon and a key of `_WRITERS` follow it.
One marked `-` is never sent, since it has no bearing on a snapshot or is read here instead. One
marked `!` loads a library, and is refused.
"""

from collections.abc import Callable

from restore.errors import InputError, did_you_mean
from restore.files.limits import MAX_CONDUCTORS, MAX_POINTS, MAX_WINDINGS
from restore.network.circuit import PHASES
from restore.network.formats.opendss import values
from restore.network.formats.opendss.properties import Property, abbreviations

_MOST_STEPS = 1000  # of a tap changer or a capacitor
_WRITERS: dict[str, Callable[[str], str]] = {
    "": values.number,
    "flag": values.flag,
    "hertz": values.hertz,
    "seconds": values.within(-1e7, 1e7),  # the engine counts a delay off hour by hour
    "word": values.word,
    "bus": values.bus,
    "matrix": values.matrix,
    "whole": values.count(-(10**9), 10**9),
    "conductor": values.count(1, MAX_CONDUCTORS),
    "phases": values.count(1, PHASES),
    "winding": values.count(1, MAX_WINDINGS),
    "windings": values.count(2, MAX_WINDINGS),
    "steps": values.count(1, _MOST_STEPS),
    "taps": values.count(0, _MOST_STEPS),
    "points": values.count(1, MAX_POINTS),
    "numbers": values.list_of(values.number),
    "wholes": values.list_of(values.count(0, 1), _MOST_STEPS),
    "words": values.list_of(values.word),
    "buses": values.list_of(values.bus),
}

_ELEMENT = "basefreq enabled:flag like:word"
_BRANCH = f"normamps emergamps faultrate pctperm repair {_ELEMENT}"
_SHAPES = "-yearly -daily -duty"
_PEAKS = "yearly:word daily:word duty:word"  # only of a shape in kW
_WIRE = """rdc rac runits:word gmrac gmrunits:word radius radunits:word normamps emergamps diam
    -seasons -ratings capradius like:word"""
_CABLE = f"epsr inslayer diains diacable {_WIRE}"
_SEQUENCE = "r1 x1 r0 x0 c1 c0"
_MATRICES = "rmatrix:matrix xmatrix:matrix cmatrix:matrix"
_WINDING = "conn:word kv kva tap %r rneut xneut"
_WINDINGS = """conns:words kvs:numbers kvas:numbers taps:numbers xhl xht xlt xscarray:numbers
    -thermal -n -m -flrise -hsrise %loadloss %noloadloss normhkva emerghkva"""
_INVERTER = f"""-kvdc -kp -pitol -safevoltage -safemode -dynamiceq -dynout controlmode:word
    -amplimit -amplimitgain -spectrum {_ELEMENT}"""
_PROTECTING = "monitoredobj monitoredterm switchedobj switchedterm"

_CLASSES = {
    "linecode": f"""nphases:conductor {_SEQUENCE} units:word {_MATRICES} basefreq normamps
        emergamps faultrate pctperm repair kron:flag rg xg rho neutral:whole b1 b0 -seasons
        -ratings -linetype like:word""",
    "wiredata": _WIRE,
    "cndata": f"k:steps diastrand gmrstrand rstrand {_CABLE}",
    "tsdata": f"diashield tapelayer tapelap {_CABLE}",
    "linespacing": "nconds:conductor nphases:conductor x:numbers h:numbers units:word like:word",
    "linegeometry": """nconds:conductor nphases:conductor cond:conductor wire:word x h units:word
        normamps emergamps reduce:flag spacing:word wires:words cncable:word tscable:word
        cncables:words tscables:words -seasons -ratings -linetype like:word""",
    "xfmrcode": f"""phases:phases windings:windings wdg:winding {_WINDING} {_WINDINGS} maxtap
        mintap numtaps:taps %imag ppm_antifloat %rs:numbers x12 x13 x23 -rdcohms -seasons
        -ratings like:word""",
    "xycurve": """npts:points -points yarray:numbers xarray:numbers -csvfile -sngfile
        -dblfile -x -y xshift yshift xscale yscale like:word""",
    "vsource": f"""bus1:bus basekv pu angle frequency:hertz phases:conductor mvasc3 mvasc1 x1r1 x0r0
        isc3 isc1 r1 x1 r0 x0 -scantype sequence:word bus2:bus z1:numbers z0:numbers z2:numbers
        puz1:numbers puz0:numbers puz2:numbers basemva {_SHAPES} model:word puzideal:numbers
        -spectrum {_ELEMENT}""",
    "line": f"""bus1:bus bus2:bus linecode:word length phases:conductor {_SEQUENCE} {_MATRICES}
        switch:flag rg xg rho geometry:word units:word spacing:word wires:words earthmodel:word
        cncables:words tscables:words b1 b0 -seasons -ratings -linetype {_BRANCH}""",
    "transformer": f"""phases:phases windings:windings wdg:winding bus:bus {_WINDING}
        buses:buses {_WINDINGS} -sub maxtap mintap numtaps:taps -subname %imag ppm_antifloat
        %rs:numbers -bank xfmrcode:word xrconst:flag x12 x13 x23 leadlag:word -wdgcurrents -core
        -rdcohms -seasons -ratings {_BRANCH}""",
    "capacitor": f"""bus1:bus bus2:bus phases:conductor kvar:numbers kv conn:word cmatrix:matrix
        cuf:numbers r:numbers xl:numbers harm:numbers numsteps:steps states:wholes {_BRANCH}""",
    "reactor": f"""bus1:bus bus2:bus phases:conductor kvar kv conn:word rmatrix:matrix
        xmatrix:matrix parallel:flag r x rp z1:numbers z2:numbers z0:numbers z:numbers
        rcurve:word lcurve:word lmh {_BRANCH}""",
    "load": f"""phases:phases bus1:bus kv kw pf model:whole {_PEAKS} -growth conn:word kvar
        rneut xneut status:word -class vminpu vmaxpu -vminnorm -vminemerg xfkva allocationfactor
        kva -%mean -%stddev cvrwatts cvrvars kwh kwhdays cfactor -cvrcurve numcust:whole
        zipv:numbers -%seriesrl -relweight vlowpu -puxharm -xrharm -spectrum {_ELEMENT}""",
    "generator": f"""phases:phases bus1:bus kv kw pf kvar model:whole vminpu vmaxpu {_PEAKS}
        dispmode:word dispvalue conn:word status:word -class vpu maxkvar minkvar pvfactor
        forceon:flag kva mva xd xdp xdpp -h -d !usermodel -userdata !shaftmodel -shaftdata
        -dutystart -debugtrace balanced:flag -xrdp usefuel:flag fuelkwh %fuel %reserve -refuel
        -dynamiceq -dynout -spectrum {_ELEMENT}""",
    "pvsystem": f"""phases:phases bus1:bus kv irradiance pmpp %pmpp temperature pf conn:word
        kvar kva %cutin %cutout effcurve:word p-tcurve:word %r %x model:whole vminpu vmaxpu
        balanced:flag limitcurrent:flag {_SHAPES} -tyearly -tdaily -tduty -class !usermodel
        -userdata -debugtrace varfollowinverter:flag -dutystart wattpriority:flag
        pfpriority:flag %pminnovars %pminkvarmax kvarmax kvarmaxabs {_INVERTER}""",
    "storage": f"""phases:phases bus1:bus kv conn:word kw kvar pf kva %cutin %cutout
        effcurve:word varfollowinverter:flag kvarmax kvarmaxabs wattpriority:flag
        pfpriority:flag %pminnovars %pminkvarmax kwrated %kwrated kwhrated kwhstored %stored
        %reserve state:word %discharge %charge %effcharge %effdischarge %idlingkw -%idlingkvar
        %r %x model:whole vminpu vmaxpu balanced:flag limitcurrent:flag {_SHAPES} dispmode:word
        dischargetrigger chargetrigger timechargetrig -class !dynadll -dynadata !usermodel
        -userdata -debugtrace {_INVERTER}""",
    "regcontrol": f"""transformer:word winding:winding vreg band ptratio ctprim r x bus:bus
        delay:seconds reversible:flag revvreg revband revr revx tapdelay:seconds -debugtrace
        maxtapchange:whole inversetime:flag tapwinding:winding vlimit ptphase:word revthreshold
        revdelay:seconds revneutral:flag -eventlog remoteptratio tapnum:whole -reset ldc_z rev_z
        cogen:flag {_ELEMENT}""",
    "capcontrol": f"""element:word terminal:winding capacitor:word type:word ptratio ctratio
        onsetting offsetting delay:seconds voltoverride:flag vmax vmin delayoff:seconds
        deadtime:seconds ctphase:word ptphase:word vbus:bus -eventlog !usermodel -userdata
        pctminkvar -reset -controlsignal {_ELEMENT}""",
    "invcontrol": f"""derlist:words mode:word combimode:word vvc_curve1:word hysteresis_offset
        voltage_curvex_ref:word -avgwindowlen voltwatt_curve:word dbvmin dbvmax argralowv
        argrahiv -dynreacavgwindowlen deltaq_factor voltagechangetolerance
        varchangetolerance voltwattyaxis:word rateofchangemode:word lpftau risefalllimit
        deltap_factor -eventlog refreactivepower:word activepchangetolerance
        monvoltagecalc:word monbus:buses monbusesvbase:numbers voltwattch_curve:word
        wattpf_curve:word wattvar_curve:word -vv_refreactivepower pvsystemlist:words vsetpoint
        controlmodel:whole {_ELEMENT}""",
    "expcontrol": f"""pvsystemlist:words vreg slope vregtau qbias vregmin vregmax qmaxlead
        qmaxlag -eventlog deltaq_factor preferq:flag tresponse derlist:words {_ELEMENT}""",
    "energymeter": f"""element:word terminal:winding -action option:words -kvanormal -kvaemerg
        peakcurrent:numbers zonelist:words -localonly -mask -losses -linelosses -xfmrlosses
        -seqlosses -3phaselosses -vbaselosses -phasevoltagereport -int_rate -int_duration -saifi
        -saifikw -saidi -caidi -custinterrupts {_ELEMENT}""",
    "sensor": f"""element:word terminal:winding kvbase clear:flag kvs:numbers currents:numbers
        kws:numbers kvars:numbers conn:word deltadirection:whole -%error -weight {_ELEMENT}""",
    # The rest are read here, and never sent.
    "loadshape": """npts interval mult hour mean stddev csvfile sngfile dblfile action qmult
        useactual pmax qmax sinterval minterval pbase qbase pmult pqcsvfile memorymapping
        interpolation like""",
    "fuse": f"{_PROTECTING} fusecurve ratedcurrent delay action normal state {_ELEMENT}",
    "relay": f"""{_PROTECTING} type phasecurve groundcurve phasetrip groundtrip tdphase tdground
        phaseinst groundinst reset shots recloseintervals delay overvoltcurve undervoltcurve
        kvbase 47%pickup 46baseamps 46%pickup 46isqt variable overtrip undertrip breakertime
        action z1mag z1ang z0mag z0ang mphase mground eventlog debugtrace distreverse normal state
        doc_tiltanglelow doc_tiltanglehigh doc_tripsettinglow doc_tripsettinghigh
        doc_tripsettingmag doc_delayinner doc_phasecurveinner doc_phasetripinner doc_tdphaseinner
        doc_p1blocking {_ELEMENT}""",
    "recloser": f"""{_PROTECTING} numfast phasefast phasedelayed groundfast grounddelayed
        phasetrip groundtrip phaseinst groundinst reset shots recloseintervals delay action
        tdphfast tdgrfast tdphdelayed tdgrdelayed normal state {_ELEMENT}""",
    "swtcontrol": f"switchedobj switchedterm action lock delay normal state reset {_ELEMENT}",
}
DEVICES = ("fuse", "relay", "recloser", "swtcontrol")  # they would trip in a solve
_RENAMED = {"pctpmpp": "%pmpp", "kvarlimit": "kvarmax"}
_WITHDRAWN = {"generator": ("rneut", "xneut")}


class Class:
    def __init__(self, kind: str, listing: str) -> None:
        entries = [entry.partition(":") for entry in listing.split()]
        self.kind, self.names = kind, [name.lstrip("-!") for name, _, _ in entries]
        self.writers = {name: _WRITERS[key] for name, _, key in entries if name[0] not in "-!"}
        self._refused = {name[1:] for name, _, _ in entries if name[0] == "!"}
        self.names += _WITHDRAWN.get(kind, ())
        self._positions = abbreviations(self.names)
        self._positions |= {
            old: self.names.index(new) for old, new in _RENAMED.items() if new in self.names
        }

    def named(self, given: list[Property]) -> list[Property]:
        """With their full names. A value without one is for the property after the last."""
        found, position = [], -1
        for name, value in given:
            position = self._positions.get(name, len(self.names)) if name else position + 1
            if position < len(self.names):
                found.append((self.names[position], value))
            elif self.kind in DEVICES:
                continue
            elif name:
                hint = did_you_mean(name[:40], self.names)
                raise InputError(f"a {self.kind} has no property {name[:40]!r}{hint}")
            else:
                raise InputError(f"give the value {value[:40]!r} with its property's name")
        return found

    def written(self, named: list[Property]) -> list[Property]:
        """Those that the engine gets, each in a form that holds nothing but its value."""
        found = []
        for name, value in named:
            if write := self.writers.get(name):
                try:
                    found.append((name, write(value)))
                except InputError as error:
                    raise InputError(f"{name}: {error}") from None
            elif name in self._refused:
                raise InputError(f"{name} would load a library, which is not done; remove it")
        return found


CLASSES = {kind: Class(kind, listing) for kind, listing in _CLASSES.items()}
