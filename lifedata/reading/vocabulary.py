"""The words that people head columns with, and write in a status column."""

import re
from collections.abc import Sequence
from enum import IntEnum, auto
from functools import lru_cache

_UNIT_NAMES = {
    "hours": "hours?|hrs?|h|stunden|heures|horas",
    "minutes": "minutes?|mins?",
    "seconds": "seconds?|secs?",
    "days": "days?",
    "weeks": "weeks?",
    "months": "months?",
    "years": "years?",
    "kilohours": "kilohours",
    "cycles": "cycles?",
    "kilocycles": "k(?:ilo)?cycles?",
    "megacycles": "m(?:ega)?cycles?",
    "miles": "miles",
    "kilomiles": "kilomiles",
    "km": "km|kilomet(?:er|re)s",
    "revolutions": "revolutions|revs",
}
# These name a unit after a number, but not as a heading.
SHORT_UNITS = {"s": "seconds", "ms": "milliseconds", "d": "days", "mi": "miles", "yr": "years", "wk": "weeks"}
UNITS = "|".join(_UNIT_NAMES.values())

_TIME = (
    f"{UNITS}|times?|t|ttf|life|lives|lifetimes?|ages?|duration|mileage|runtime|uptime"
    "|zeit|lebensdauer|temps|dur[ée]e|tiempo"
)
_OF_TIME = rf"( (in )?({_TIME}))*"
_NUMBER_OF = r"(number|no|num|n|#|qty|quantity|count|units)( of)?( units)?"
_FAILURES = r"fail(s|ed|ures?)?|deaths?|dead|died"
_SURVIVORS = (
    r"(right )?censor(ed|ing|ings)?|suspen(ded|sions?)|surviv(ed|ing|ors?)|remov(ed|als?)|withdraw(n|als?)"
    r"|run ?outs?|remaining|unfailed|(still )?running|last (follow ?up|contact|seen)"
)
_LAST_INSPECTION = (
    rf"(({_TIME}) ((of|at) )?)?(last|previous|prev|prior) "
    rf"(insp(ect(ed|ion))?|check(ed)?|read ?out|good|ok|seen working|known good){_OF_TIME}"
)
_SYSTEMS = "system|engine|machine|vehicle|truck|aircraft|locomotive|asset|patient|subject|unit|equipment"
_PATTERNS = {
    "entry": (
        rf"(late |delayed )?(entry|enter|entered){_OF_TIME}"
        r"|(\w+ )*trun(?!k|[a-z]* ?(code|type|event|status))[a-z]*( \w+)*|tl|tr"
        rf"|({_TIME}) ?entry|({_TIME}) (at|of|on|when) "
        r"(entry|entered|enrol\w*|start( of \w+)?|install\w*|purchased?|bought|acqui\w*|first seen)"
        rf"|initial ({_TIME})"
    ),
    "lower": (
        rf"(({_TIME}|interval|inspection) )?(lower|start|begin|from|left)( (bound|limit|end))?{_OF_TIME}"
        rf"|({_TIME}|x) ?(l|lo|low)"
        rf"|{_LAST_INSPECTION}|lb|lo|low"
    ),
    "upper": (
        rf"(({_TIME}|interval|inspection|state) )?(upper|end|to|right)( (bound|limit|end))?{_OF_TIME}"
        rf"|({_TIME}|x) ?(u|hi|high)|xr|(first bad|found failed){_OF_TIME}|ub|hi|high"
    ),
    "cumulative": (
        rf"(cum[a-z]*|running total|accumulated)( of)?( {_NUMBER_OF})?( ({_FAILURES}|counts?))?"
        rf"|({_FAILURES}) (cum[a-z]*|to date|so far)"
    ),
    "at risk": rf"({_NUMBER_OF} )?(at risk|risk|risk set|entering|exposed|on test)",
    "inspected": rf"({_NUMBER_OF} )?(inspected|tested|examined)|trials|sample size",
    "sold": (
        rf"(({_NUMBER_OF}|total) )?(sold|shipped|produced|built|delivered|in (the )?field)( qty| units)?"
        r"|sales|shipments?|production|population|(cohort|fleet) size|fleet|units (installed|in service)"
    ),
    "count": (
        r"counts?|freq(s|uency|uencies)?|qty|quantity|quantities|anzahl|occurrences"
        r"|failures|deaths|failure count|group size|pieces|pcs"
        rf"|{_NUMBER_OF} (failed|failing|in state|in group|units|items|failures|specimens|events?)"
    ),
    "rank": r"ranks?|order|order statistic|failure (rank|order|number|no)",
    "label": (
        r"|#|row ?(names?|number|no)?|index|idx|id|no|nr|obs|unnamed \d+|sn|s n|vin|trun(?!k)[a-z]*( \w+)?"
        r"|(\w+ )?serial( number| no)?|(unit|item|specimen|part|component|device|asset|tag)( id| no| number)?"
        r"|(?!lot|batch|group)\w+ id|barcode|name"
    ),
    "note": r"(\w+ )?(notes?|comments?|remarks?|description)",
    "mode": r"(fail(ure)? |root )?(mode|cause|mechanism)( of failure)?|failure (type|reason)|type of failure",
    "gap": r"gaps?|tbf|inter ?arrival( times?)?|(\w+ )?(between|since last|since previous|to next)( \w+)?",
    "status": (
        r"(\w+ )?(status|state)( code| f or s)?|events?|(is )?(cens(or|ored|oring)?( \w+)?|fail(ed|ure)?)"
        r"|suspended|suspension|runout|survived|dead|died|death|code|flag|indicator|delta|outcome|result"
        r"|f s|f or s|zustand|ausfall|[ée]tat|statut|estado|stato|状态|状態"
    ),
    "time": (
        rf"(\w+ )*({_TIME})( (to|at|until|of|in) (last )?\w+( up)?| \w*({UNITS}))*"
        r"|exit|stop|elapsed|fail(ure)? ?t"
    ),
    "survivors": rf"({_NUMBER_OF} )?({_SURVIVORS})( count| units)?",
}
_CONDITIONS = (
    r"(\w+ )?(load|stress|strain|temp(erature)?|celsius|kelvin|volt(s|age)?|kv|pressure|humidity|speed|rpm"
    r"|torque|lot|batch|group|plant|site|rig|line|vendor|supplier|model|type|version|design|method|material"
    r"|brand|manufacturer|treatment|variant|product|factory|alloy|coating|region|side|location|level)( \w+)?"
)


class Status(IntEnum):
    UNSAID = 0
    FAILED = auto()
    BEFORE = auto()  # failed, at some time before the one given
    BETWEEN = auto()
    SURVIVED = auto()  # with no word on whether it can still fail
    RUNNING = auto()
    REMOVED = auto()
    STARTED = auto()  # the first row of a repair log

    @property
    def is_failure(self) -> bool:
        return self in (Status.FAILED, Status.BEFORE, Status.BETWEEN)


_WORDS = {
    Status.FAILED: "f|fail|fails|failed|failure|failures|dead|died|broken|exact|repair|repaired",
    Status.BEFORE: "left|left censored|failed before",
    Status.BETWEEN: "interval|interval censored|failed between",
    Status.SURVIVED: (
        "s|c|censored|censor|right|right censored|suspended|suspension|susp|survived|survivor|alive"
        "|runout|run out|unfailed|not failed|did not fail|no failure|dnf"
        "|end|end of test|test end|test ended|test stopped"
    ),
    Status.RUNNING: "running|still running|in service|inservice|operating|in use|still working|active",
    Status.REMOVED: "removed|withdrawn|retired",
    Status.STARTED: "start",
}
STATUS_WORDS = {word: status for status, words in _WORDS.items() for word in words.split("|")}
REPAIR_WORDS = frozenset({"repair", "repaired", "replacement", "replaced", "recurrence", "start"})
# These speak only under a heading such as Status, or beside a word for a failure.
_LESSER_WORDS = {
    Status.FAILED: "nok|ng|uncensored|observed|detect|detected|broke|fractured",
    Status.BEFORE: "l censored|left cens|lc|nd|nondetect|non detect|not detected|bdl",
    Status.BETWEEN: "i censored|interval cens|ic",
    Status.SURVIVED: "r censored|right cens|rc|pass|passed|ok|good|intact|whole|unbroken|working|no fail",
}
_LESSER_STATUS_WORDS = {word: status for status, words in _LESSER_WORDS.items() for word in words.split("|")}
MARKS = {"<": Status.BEFORE, "\u2264": Status.BEFORE, "<=": Status.BEFORE, "=": Status.FAILED}
MARKS |= {">": Status.SURVIVED, "\u2265": Status.SURVIVED, ">=": Status.SURVIVED}
# These are as likely a side, a batch or a place, unless the heading or another word shows a status.
WEAK_STATUS_WORDS = frozenset({"c", "left", "right"})
MAYBE_COUNTS = frozenset(
    {"n", "no", "nr", "num", "number", "#", "units", "cases", "w", "wt", "weight", "weights", "case weights"}
    | {"nb", "items", "samples", "specimens", "tally", "multiplicity"}
)
SUMMARY = re.compile(
    r"((grand|sub|overall) ?)?(totals?|sum|average|avg|mean|median|std( dev)?|stdev|sd|mttf|mtbf"
    rf"|summe|gesamt|mittelwert|moyenne|promedio){_OF_TIME}"
)
TRUNCATION = (
    "That is truncation, which these methods do not cover; they need every unit to be watched from new, "
    "and counted whether or not it failed"
)
# The first that fits a heading decides.
_LAWS = (
    (
        "linear",
        r"^(arr(hen\w*)? ?t|inv(erse)? ?t|recip|log|ln\b|1 [tk]\b|11605)|\barr(henius)?$",
    ),  # transformed already
    ("power", r"(temp|thermal).*(swing|range)|(delta|\u03b4|\bd) ?t\b|delta ?t|\bc rate"),
    ("power", r"^(?!.*temp).*(force|load|torque|\b[fp] k?n\b)"),  # whose F is no Fahrenheit
    ("arrhenius-k", r"kelvin|\bk\b"),
    ("arrhenius-f", r"fahrenheit|\bf\b|deg ?f"),
    ("arrhenius", r"temp|celsius|\bc\b|(?<!angle )deg"),
    ("power", "volt|kv|field|stress|strain|pressure|current|speed|rpm|power"),
    ("power", r"\b([kmg]?pa|[kp]si|bar|k?n m|kn|v|ma|amps?)\b"),
    ("linear", r"humid|\brh\b"),
)
# Of each law of temperature.
DEGREES = {"arrhenius": "Celsius", "arrhenius-k": "kelvin", "arrhenius-f": "Fahrenheit"}
LEVEL = re.compile(r"(?P<name>[^\d+-]*?)(?: at)?[ _=]*(?P<number>-?\d+(?:\.\d+)?) ?(?P<unit>[^\d\s]{0,5})")
_SHARE = re.compile(r"%|\b(percent|pct)", re.IGNORECASE)


def status_word(cell: str | float) -> Status | None:
    """What the cell says, if it stands in a status column."""
    return MARKS.get(str(cell)) or STATUS_WORDS.get(plain(cell)) or _LESSER_STATUS_WORDS.get(plain(cell))


@lru_cache(4096, typed=True)
def plain(text: str | float | None) -> str:
    """In lower case, without punctuation or a unit in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(text)[:200])
    return " ".join(re.sub(r"\(.*?\)|\[.*?\]|[^\w#]|_", " ", spaced.casefold()).split())


def role_of(heading: str) -> str | None:
    """What a column so headed holds, as a key of `_PATTERNS`; None if the heading does not say."""
    words = plain(heading)
    role = next((role for role, pattern in _PATTERNS.items() if re.fullmatch(pattern, words)), None)
    if role == "status" and re.search(rf"[(\[]({UNITS})[)\]]", heading.casefold()):  # "Failure (h)"
        return "time"
    if words == "t" and law_suggested_by(heading):  # "T (°C)"
        return None
    is_about_units = role in ("cumulative", "at risk", "inspected", "sold", "count", "survivors", "status")
    if is_about_units and _SHARE.search(heading):
        return None
    # A count has no unit: "Frequency (Hz)" is something else.
    return None if role in ("count", "sold") and re.search(r"[(\[]", heading) else role


def names_failures(heading: str | None) -> bool:
    """Whether a column so headed is about failures alone: their times, or their number."""
    return _is_about(f"{_FAILURES}|events?", heading)


def names_survivors(heading: str | None) -> bool:
    return _is_about(_SURVIVORS, heading)


def _is_about(subject: str, heading: str | None) -> bool:
    pattern = rf"(({_NUMBER_OF}|({_TIME})( (to|at|of))?) )?({subject})( count| units| data)?{_OF_TIME}"
    return re.fullmatch(pattern, plain(heading)) is not None and not _SHARE.search(heading or "")


def names_returns(heading: str | None) -> bool:
    return _is_about(rf"({_FAILURES}|events?|return(s|ed)|claims)( so far| to date)?", heading)


def names_survivors_times(heading: str | None) -> bool:
    """Hours that are `running` or `survived` are as likely everyone's."""
    is_vague = re.search("running|survived|remaining", plain(heading))
    return names_survivors(heading) and names_a_time(heading) and not is_vague


def names_a_last_inspection(heading: str | None) -> bool:
    return re.fullmatch(_LAST_INSPECTION, plain(heading)) is not None


def names_one_unit(heading: str | None) -> bool:
    pattern = rf"({_SYSTEMS}) ?(id|no|number|tag)|tail number|unit|(\w+ )?serial( number| no)?|sn|s n|vin|id"
    return re.fullmatch(pattern, plain(heading)) is not None


def names_those_left(heading: str | None) -> bool:
    """Whether a number of survivors so headed may be all that are left, and not those that leave."""
    return re.search("surviv|remain|running|unfailed", plain(heading)) is not None


def names_a_number(heading: str | None) -> bool:
    return re.fullmatch(rf"{_NUMBER_OF} .*|.* (count|units)", plain(heading)) is not None


def names_a_time(heading: str | None) -> bool:
    return re.search(rf"\b({_TIME})\b", (heading or "").casefold().replace("_", " ")) is not None


def names_a_condition(heading: str | None) -> bool:
    """Whether a column so headed describes the test or the unit, and so is no time, count or status."""
    bracketed = re.search(r"[(\[](.*)[)\]]", heading or "")
    return bool(re.fullmatch(_CONDITIONS, plain(heading)) or (bracketed and not unit_named(bracketed[1])))


def unit_named(text: str) -> str | None:
    """The usual name of a unit of life."""
    word = text.casefold().rstrip(".")
    spelt = (name for name, pattern in _UNIT_NAMES.items() if re.fullmatch(pattern, word))
    return SHORT_UNITS.get(text) or next(spelt, None)


def is_unit(text: str) -> bool:
    """Whether a cell under a heading merely gives its unit."""
    return re.fullmatch(rf"[(\[][^0-9]+[)\]]|{UNITS}", text.casefold()) is not None


def names_celsius(heading: str) -> bool:
    return re.search(r"celsius|(\b|deg|_)c\b", heading.casefold()) is not None


def law_suggested_by(heading: str) -> str | None:
    """The usual law of life for a stress so headed; None if it names no stress."""
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)).casefold()
    return next((law for law, pattern in _LAWS if re.search(pattern, words)), None)


def matches(name: object, headings: Sequence[str]) -> list[int]:
    """The positions of the headings that a name means: in any case, or failing that, without their units."""
    text = str(name).strip()
    exactly = [at for at, heading in enumerate(headings) if heading.casefold() == text.casefold()]
    return exactly or [at for at, heading in enumerate(headings) if heading and plain(heading) == plain(text)]
