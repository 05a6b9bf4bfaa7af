"""The ways in which life data are laid out. Each layout claims a table or declines it."""

from jaxrel.errors import DataError
from jaxrel.reading.advice import Question, answer
from jaxrel.reading.layouts import bounds, dated, inspections, life_table, lists, single, span, warranty
from jaxrel.reading.layouts.layout import Layout
from jaxrel.reading.request import ROLES
from jaxrel.reading.roles.assignment import Assignment

# A table may satisfy a plainer layout by ignoring columns, so the first rank with a claim has it.
# Two claims in one rank are a question.
_RANKS = (
    (warranty.LAYOUT,),
    (lists.LAYOUT,),
    (life_table.LAYOUT,),
    (dated.LAYOUT, span.LAYOUT),
    (inspections.LAYOUT,),
    (bounds.LAYOUT,),
    (single.LAYOUT,),
)


def choose_layout(assigned: Assignment) -> tuple[Layout, Assignment]:
    for rank in _RANKS:
        trials = [(layout, assigned.copy()) for layout in rank if assigned.given <= layout.roles]
        claims = [(layout, trial) for layout, trial in trials if layout.claim(trial)]
        if len(claims) == 1:
            return claims[0]
        if claims:
            raise Question(
                f"{assigned.table.title} can be read in two ways.",
                *(answer(f"it is {layout.name}", **_options(trial)) for layout, trial in claims),
            )
    if {"time", "lower"} <= assigned.given or {"time", "upper"} <= assigned.given:
        raise DataError("Name either time, or lower and upper, but not both.")
    named = [role for role in ROLES if role in assigned.given]
    raise DataError(
        f"{assigned.table.title} has no layout with {' and '.join(named)}. Name the columns that go with "
        "them: start and end; failure_times and suspension_times; or a time with failures."
    )


def _options(assigned: Assignment) -> dict[str, str]:
    placing = ("start", "end", "entry", "time", "lower", "upper")
    return {role: assigned.columns[role].header.name for role in placing if role in assigned.columns}
