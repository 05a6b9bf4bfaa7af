"""Makes users' text safe to open in a spreadsheet."""

import re

# A spreadsheet runs a cell that starts so, and may start a new cell at a semicolon, a tab or a line break.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@＝＋－＠])")


def inert(text: str) -> str:
    """With an apostrophe before any formula, which is how spreadsheets themselves mark text.

    >>> print(inert("=1+1"))
    '=1+1
    """
    return _FORMULA.sub(r"\1'", text)
