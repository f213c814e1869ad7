"""The words that people head columns with, and write in a status column."""

import re

_UNITS = (
    "hours?|hrs?|h|minutes?|mins?|seconds?|secs?|days?|weeks?|months?|years?|(kilo|mega|k|m)?cycles?|miles|km"
    "|kilomet(er|re)s|revolutions|revs|stunden|heures|horas"
)
_TIME = (
    f"{_UNITS}|times?|t|ttf|life|lives|lifetimes?|age|duration|mileage|zeit|lebensdauer|temps|dur[ée]e|tiempo"
)
_PATTERNS = {
    "count": (
        r"counts?|freq(uency)?|qty|quantity|anzahl|failures"
        r"|(number|no|num|n|#) (failed|in state|(of )?(units|items|failures|specimens))"
    ),
    "rank": r"ranks?|order|order statistic|failure (rank|order|number|no)",
    "label": (
        r"|#|row ?(names?|number|no)?|index|idx|id|no|nr|obs|unnamed \d+|sn|s n|serial( number| no)?"
        r"|(unit|item|specimen|part|component|device)( id| no| number)?|notes?|comments?|remarks?"
    ),
    "status": (
        r"(\w+ )?(status|state)( code| f or s)?|events?|cens(or|ored|oring)?( \w+)?|fail(ed|ure)?"
        r"|suspended|suspension|runout|survived|delta|outcome|result|f s|f or s"
    ),
    "time": rf"(\w+ )*({_TIME})( (to|at|until|of|in) \w+| \w*({_UNITS}))*",
}

FAILED_WORDS = frozenset({"f", "fail", "fails", "failed", "failure", "failures", "dead", "died", "broken"})
RUNNING_WORDS = frozenset(
    {"s", "c", "censored", "censor", "right", "right censored", "suspended", "suspension", "susp"}
    | {"running", "survived", "survivor", "alive", "runout", "run out", "unfailed", "not failed"}
)
STATUS_WORDS = FAILED_WORDS | RUNNING_WORDS
MAYBE_COUNTS = frozenset({"n", "no", "nr", "num", "number", "#", "weight"})
NOTES = frozenset({"note", "notes", "comment", "comments", "remark", "remarks"})
SUMMARIES = frozenset(
    {"total", "sum", "average", "avg", "mean", "median", "std", "stdev", "sd", "mttf", "mtbf"}
)


def plain(text: object) -> str:
    """In lower case, without punctuation or a unit in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(text)[:200])
    return " ".join(re.sub(r"\(.*?\)|\[.*?\]|[^\w#]|_", " ", spaced.casefold()).split())


def role_of(heading: str) -> str | None:
    """What a column so headed holds: count, rank, label, status or time; None if the heading does not say."""
    words = plain(heading)
    role = next((role for role, pattern in _PATTERNS.items() if re.fullmatch(pattern, words)), None)
    # A count has no unit: "Frequency (Hz)" is something else.
    return None if role == "count" and re.search(r"[(\[]", heading) else role


def is_unit(text: str) -> bool:
    """Whether a cell under a heading merely gives its unit."""
    return re.fullmatch(rf"[(\[][^0-9]+[)\]]|{_UNITS}", text.casefold()) is not None
