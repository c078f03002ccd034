"""The words by which people name our columns, and our words. Each pattern matches from the start of a word."""

import re
from typing import NamedTuple

import polars as pl

from pipelines.ingest.guessing.profile import Profile, words_of
from schemas.fields import Field


class Hint(NamedTuple):
    likely: str
    never: str = ""


NAME_WORDS = r"id\b|code|codigo|name|nome|nombre|tag\b|number|no\b|num\b|nr\b|#"
ASSET = Hint(
    r"equip|asset|unit|unidade?\b|resource|facility|line|linha|linea|circuit|gen\b|generator|device|component|element|"
    r"turbine|transformer|breaker|machine|cable|inverter|branch|ativo|activo|anlage|feeder",
    r"type|class|categ|status|state|flag|cause|reason|event|ticket|order|record|incident|row|index|crew|owner|"
    r"(?:outage|fault|failure|trip) (?:id|no|num|ref|code)|voltage|length|count\b|capac|customer|manufact|model",
)
PLACE = r"station|substation|site|plant|usina|farm"  # holds assets, whose names may repeat from one to the next
NO_ASSET = r"district|region|area|zone|city|town|municipal|county|compan|operator|user|weather|phase|year|month"
START = r"start|begin|began|out\b|off\b|from\b|trip|fail|fault|occur|down|open|inicio|debut|deslig|interrupt"
END = r"end(?:ed|ing|e)?\b|restor|return|finish|fi[mn]\b|back|until|clear|clos|energi[sz]|repaired|relig|termino"
WEAK_END = r"in\b|on\b|to\b|up\b"
NOT_THE_EVENT = (
    r"est\b|estim|eta\b|etr\b|ert\b|expect|forecast|previs|plan|sched|due\b|target|updat|creat|modif|chang|export|"
    r"report|publi|enter|logged|approv|request|dispatch|arriv|install|commission"
)
_DURATION = Hint(
    r"durat|durac|duree|dauer|down time|elapsed|(?:outage|repair|restoration) (?:time|length|hours|min)|"
    r"^(?:hours|minutes|mins|days|seconds)(?: out| off| down)?$",
    r"cust|consum|client|est\b|estim|expect|plan",
)
_CUSTOMERS = r"cust|consum|client|kunden|premises|accounts|meters (?:out|aff)"
_NO_RATING = r"capac|p ?max|rating|rated|nameplate|installed"
_LOST = r"lost|loss|curtail|derat|reduc|unavail|outage|shortfall|out\b|off\b"

# By field, or by "table.field".
HINTS = {
    "cause": Hint(r"cause|causa|reason|motivo|nature|ursache|grund"),
    "kind": Hint(r"kind|type|tipo|class|categ|plan|sched|forced|art\b", r"cause|causa|reason|motivo|status"),
    "duration_h": _DURATION,
    "duration_min": _DURATION,
    "duration_ms": _DURATION,
    "lost_mw": Hint(rf"{_LOST}|^[kmg]w$", r"load|demand|cost|price"),
    "available_mw": Hint(r"avail|remaining", r"load|demand"),
    "profiles.available_mw": Hint(r"avail|output|generation|power|^[kmg]w$"),
    "customers": Hint(_CUSTOMERS, r"min|hours|hrs|id\b|code|name|type|class|call|per\b"),
    "interruptions.customers": Hint(
        rf"{_CUSTOMERS}|affected|^ci$",
        r"min|hours|hrs|id\b|code|name|type|class|call|served|tracked|base|critical|per\b"
    ),
    "customer_min": Hint(rf"(?:{_CUSTOMERS})\w* (?:min|hours|hrs)|^(?:cmi|cml)$"),
    "feeder": Hint(r"feeder|circuit|alimentador", r"type|class|length|cust|voltage|count"),
    "type": Hint(r"^(?:asset |equipment |unit |plant )?(?:type|class|category|technology|tipo)$"),
    "capacity_mw": Hint(rf"{_NO_RATING}|size|^[kmg]w$", rf"factor|avail|revers|back|min\b|{_LOST}"),
    "load_mw": Hint(r"load|demand|carga|^[kmg]w$", r"factor|lost|shed|type"),
    "length_km": Hint(r"length|distance|comprimento|longitud|^(?:km|miles)$"),
    "installed": Hint(r"install|commission|in service|built"),
    "retired": Hint(r"retire|decommission"),
    "mttr_h": Hint(r"mttr|repair (?:time|duration|hours)|time to repair", r"sd\b|std|max|min\b."),
    "mttf_h": Hint(r"mttf|mtbf|time to fail|time between fail", r"sd\b|std|max|min\b."),
    "failures_per_year": Hint(
        r"(?:failure|fault|outage)s? (?:rate|frequency|per)|lambda|λ", r"forced outage rate|start"
    ),
    "unavailability": Hint(r"unavailab|^w?e?ford?(?: %| pct| pu)?$|forced outage rate|(?:outage|failure) probab"),
    "area": Hint(r"area|zone|region", r"time"),
    **{f"from_{name}": Hint(r"from\b|sending|origin") for name in ("node", "area", "state")},
    **{f"to_{name}": Hint(r"to\b|receiving|destination") for name in ("node", "area", "state")},
    "lifetimes.time_h": Hint(r"time|age\b|life|ttf|^(?:hours|days|years)$", r"entry|upper|repair"),
    "is_failed": Hint(r"fail|event|status", r"censor|suspen|surviv"),
    "count": Hint(r"^(?:(?:item|unit|failure) )?(?:count|quantity|qty|quantidade|cantidad|anzahl|n|freq|frequency)$|"
                  r"^(?:(?:number|num|no|n|count|#) (?:of )?)?(?:identical )?(?:units|items)$"),
    "needed": Hint(r"^(?:k|k of n|k out of n|k oo n|min|minimum|quorum|votes?|at least)$|required|needed"),
    "role": Hint(r"role|type|logic|config|arrangement|connection"),
    "residual_pu": Hint(r"residual|retained|remaining|magnitude|voltage|v ?min", r"depth|drop|nominal"),
    "site": Hint(r"site|monitor|meter|location|station|substation|bus\b"),
    "hour": Hint(r"^(?:hour|hr|he|hour ending|hour of year)$"),
    "time": Hint(r"time|date|period|interval"),
}  # fmt: skip

NOTHING = r"(?i)^(?:[-–—.?*]+|#?n[/.]? ?[ad]\.?|\(?null\)?|\\N|<NA>|na[nt]|none|nil|unk(?:nown)?|tb[ad]|missing)$"
NOT_OVER = r"(?i)^\D*\b(?:still|on-?going|open|progress|pending|active|continu|not |current|present|aberto|curso)\D*$"

_PLANNED = r"plan(?:ned)?|sched(?:uled)?|programad[ao]|programme|geplant"
# The first that matches, so "not planned" and "emergency maintenance" are forced.
_MEANINGS = {
    "forced": rf"(?:un|not |non ?|nao |no )(?:{_PLANNED})|forced|forcad[ao]|forzad[ao]|auto(?:matic[ao]?)?|"
    r"trip(?:ped)?|fault|failure|emergency|emergencia|breakdown|corrective|ac+idental|^(?:f|u|fo|sf|[ud] [123])$",
    "planned": rf"{_PLANNED}|maintenance|manutencao|overhaul|preventive|^(?:p|po|mo)$",
    "series": r"^(?:series|serial|serie)$",
    "redundant": r"parallel|paralelo|redundan(?:t|cy|te)",
    "standby": r"stand ?by|spare",
    "fail_safe": r"fail ?safe",
    "sharing": r"sharing",
    "source": r"source|supply|infeed|generator",
    "load": r"load|demand|sink",
    "true": r"^(?:true|yes|y|1|1 0|failed|failure|fail)$",
    "false": r"^(?:false|no|n|0|0 0|censored|suspended|suspension|survived|running|working)$",
}  # fmt: skip


def hint(field: str, table: str) -> Hint:
    return HINTS.get(f"{table}.{field}") or HINTS.get(field) or Hint("")


def words_for_no_end(cells: pl.Series) -> list[str]:
    """Those of these cells of an end or a duration that say it has none, or none yet."""
    return cells.filter(cells.str.contains(NOTHING) | cells.str.contains(NOT_OVER)).to_list()


def says_planned(text: str) -> bool:
    """Whether a cell says in so many words that its outage was planned."""
    words = words_of(text)
    is_about_it = re.match(rf"(?:{_PLANNED})\b", words) or (
        words.count(" ") < 3 and re.search(rf"\b(?:{_PLANNED})\b", words)
    )
    return bool(is_about_it) and not re.search(rf"\b(?:{_MEANINGS['forced']})\b", words)


def meaning(field: Field, text: str, header: str = "") -> str | None:
    """Our word for a cell of a column of words or booleans. Under the header `Planned`, yes is planned."""
    words = words_of(text)
    own = field.words or (("true", "false") if field.name == "is_failed" else ())
    if "planned" in own and re.fullmatch(r"true|yes|y|1|false|no|n|0", words):
        asked = meaning(field, re.sub(r"(?i)^is[ _]?", "", header)) if header else None
        if asked is None or re.fullmatch(_MEANINGS["true"], words):
            return asked
        return "planned" if asked == "forced" else "forced"
    if "planned" in own and words.count(" ") > 3:
        return "planned" if says_planned(text) else None
    return next(
        (word for word, pattern in _MEANINGS.items() if word in own and re.search(rf"\b(?:{pattern})\b", words)), None
    )


def meanings(field: Field, column: Profile) -> dict[str, str | None]:
    """Of each different cell; none for a column of too many to be one of words."""
    if column.distinct.len() > 100 or column.is_remark:
        return {}
    return {text: meaning(field, text, column.header) for text in column.distinct}
