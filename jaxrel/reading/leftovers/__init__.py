"""Accounts for every column that a layout left over: it is harmless only if it is no time, status or count.

Where its name or the layout gives reason for doubt, the table is refused with a question. Where only its
cells do, the table is read, and the question becomes a warning.
"""

from jaxrel.reading.layouts.layout import Units
from jaxrel.reading.leftovers.counts import check_counts, check_tallies
from jaxrel.reading.leftovers.statuses import check_statuses
from jaxrel.reading.leftovers.times import check_times
from jaxrel.reading.leftovers.truncation import check_truncation
from jaxrel.reading.roles.assignment import Assignment


def account_for_leftovers(assigned: Assignment, units: Units) -> None:
    if units.rows is not None:
        check_tallies(assigned)
    else:
        check_times(assigned, units)
        check_counts(assigned, units)
        check_statuses(assigned, units)
    check_truncation(assigned, units)
