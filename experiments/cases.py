"""Numbered cases that are run one by one, and logged so that a run can be resumed."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd


def run_cases(case: Callable[[int], dict[str, Any]], count: int, log: Path) -> pd.DataFrame:
    """A row for each case below `count`, and for any other that the log holds."""
    log.parent.mkdir(exist_ok=True)
    with log.open("a+") as lines:
        lines.seek(0)
        cases = {each["case"]: each for each in map(json.loads, lines)}
        for number in sorted(set(range(count)) - set(cases)):
            cases[number] = case(number)
            print(json.dumps(cases[number]), file=lines, flush=True)
    return pd.DataFrame(cases.values()).sort_values("case")
