"""All that may reach the OpenDSS engine from a script: these classes, with these properties.

None of them names a file or a library, or has an action that writes one. Impedances, curves and shapes stay out: no
figure here needs them.
"""

_RATES = "faultrate pctperm repair enabled like"
_WINDINGS = "phases windings wdg bus buses"
_SWITCHED = "switchedobj switchedterm action normal state enabled like"
_PROTECTING = f"monitoredobj monitoredterm {_SWITCHED}"

_PROPERTIES = {
    "vsource": "bus1 bus2 phases enabled like",
    "line": f"bus1 bus2 phases length switch linecode geometry spacing units {_RATES}",
    "linecode": "nphases units like",
    "linegeometry": "nphases like",
    "linespacing": "nphases like",
    "transformer": f"{_WINDINGS} xfmrcode {_RATES}",
    "xfmrcode": "phases windings like",
    "reactor": f"bus1 bus2 phases conn {_RATES}",
    "load": "bus1 phases kw kvar kva pf xfkva allocationfactor kwh kwhdays cfactor numcust enabled like",
    "fuse": _PROTECTING,
    "recloser": f"numfast shots {_PROTECTING}",
    "relay": f"shots recloseintervals {_PROTECTING}",
    "swtcontrol": _SWITCHED,
    # These are refused where they join buses, and else left out.
    "capacitor": "bus1 bus2 phases conn enabled like",
    "autotrans": f"{_WINDINGS} enabled like",
    "gictransformer": "bush busnh busx busnx enabled like",
    **dict.fromkeys(("fault", "isource", "upfc", "gicline"), "bus1 bus2 enabled like"),
    # These are left out, but a device may sit on one.
    **dict.fromkeys(("generator", "pvsystem", "storage", "indmach012"), "enabled"),
}
PROPERTIES = {kind: frozenset(names.split()) for kind, names in _PROPERTIES.items()}
OTHER_JOINTS = ("capacitor", "autotrans", "gictransformer", "fault", "isource", "upfc", "gicline", "vsource")

# Of a geometry or a spacing only the number of phases counts, so the engine is given it as a line code.
AS_LINE_CODES = {"linegeometry": "geometry", "linespacing": "spacing"}
# Classes of other versions of OpenDSS, which join no buses.
OTHER_CLASSES = ("windgen", "generic5", "fmonitor")
# Commands and options that are not run, though they would change the circuit or its loads.
ALTERING = frozenset((
    "reduce", "allocateloads", "estimate", "distribute", "rephase", "reconductor", "makeposseq", "obfuscate",
    "loadmult", "allocationfactors", "cfactors", "allowduplicates",
))  # fmt: skip
