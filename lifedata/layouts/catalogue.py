"""Every layout, from the one that asks most of the headings to the one that asks least."""

from lifepivot.lifedata.layouts.dated import DATES
from lifepivot.lifedata.layouts.life_table import BOUNDED_TABLE, COHORTS, DATED_TABLE, TIMED_TABLE, UNITS_LEFT
from lifepivot.lifedata.layouts.rows import BOUNDS, LONE_TIMES, TIMES
from lifepivot.lifedata.layouts.two_lists import COUNTED_LISTS, TWO_LISTS
from lifepivot.lifedata.layouts.warranty import WARRANTY

LAYOUTS = [
    WARRANTY,
    BOUNDED_TABLE,
    BOUNDS,
    DATED_TABLE,
    DATES,
    COUNTED_LISTS,
    TWO_LISTS,
    LONE_TIMES,
    *COHORTS,
    TIMED_TABLE,
    *UNITS_LEFT,
    TIMES,
]
