"""The options of `jaxrel plan`, which has a command for each kind of question."""

import re
from collections.abc import Callable
from typing import Any

_EXAMPLES = """Examples:
  jaxrel plan demonstration --family weibull --fix shape=2 --reliability 0.95 --mission 1000 \\
      --confidence 0.9 --time 1500
  jaxrel plan units --family weibull --guess shape=1.5,scale=2000 --stop 1000 --quantity B10 --ratio 1.5
  jaxrel plan accelerated --family weibull --formula "arrhenius(temp_c)" --coef -16.718,0.726 \\
      --guess shape=1.667 --quantity B10 --use temp_c=50 --highest temp_c=120 --stop 183 --units 300"""
_PAIRS: dict[str, Any] = {"metavar": "NAME=VALUE", "action": "append", "default": []}


def add_plan(commands: Any, command: Callable[..., Any]) -> None:
    """`command` adds a command with the options that all of them have."""
    summary = "plan a test: how many units, for how long, and at which stresses"
    parser = commands.add_parser(
        "plan", help=summary, description=f"{summary.capitalize()}.", epilog=_EXAMPLES
    )
    kinds = parser.add_subparsers(title="questions", metavar="QUESTION", required=True)
    _demonstration(
        command(kinds, "demonstration", "plan:demonstrate", "the least test that shows a reliability")
    )
    _units(command(kinds, "units", "plan:count_units", "the units that a precision takes"))
    _accelerated(
        command(kinds, "accelerated", "plan:accelerate", "the best levels of stress, and their shares")
    )


def _demonstration(parser: Any) -> None:
    parser.add_argument("--family", metavar="NAME", required=True, help="such as weibull or lognormal")
    parser.add_argument("--fix", **_PAIRS, help="each parameter but the scale, such as shape=2")
    _number(parser, "--reliability", "SHARE", "the share that must outlive the mission", required=True)
    _number(parser, "--mission", "TIME", "the time that they must outlive", required=True)
    _number(parser, "--confidence", "SHARE", "such as 0.9", required=True)
    parser.add_argument("--failures", metavar="N", type=int, default=0, help="how many may fail (default 0)")
    given = parser.add_mutually_exclusive_group(required=True)
    _number(given, "--time", "TIME", "the length of the test, to find the units")
    given.add_argument("--units", metavar="N", type=int, help="the units at hand, to find the time")
    parser.add_argument("--guess", **_PAIRS, help="the true scale, to give the chance of passing")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the chance of passing to a .png, .svg or .pdf file"
    )


def _units(parser: Any) -> None:
    _guess(parser)
    test = parser.add_mutually_exclusive_group(required=True)
    _number(test, "--stop", "TIME", "when the test ends")
    test.add_argument(
        "--plan", metavar="PLAN", help="or another kind: complete, type-ii:n=10,failures=4, ..."
    )
    precision = parser.add_mutually_exclusive_group(required=True)
    _number(precision, "--ratio", "FACTOR", "the upper limit over the estimate, such as 1.5")
    _number(precision, "--margin", "SIZE", "or the most by which a limit may differ from the estimate")
    _number(parser, "--level", "SHARE", "of the two-sided interval (default 0.95)", default=0.95)
    parser.add_argument("--at", **_PAIRS, help="the use condition, under a formula")


def _accelerated(parser: Any) -> None:
    _guess(parser)
    parser.add_argument("--use", **_PAIRS, required=True, help="the use condition")
    parser.add_argument(
        "--highest", **_PAIRS, required=True, help="the highest stress at which the model holds"
    )
    _number(parser, "--stop", "TIME", "when the test ends", required=True)
    parser.add_argument("--units", metavar="N", type=int, default=100, help="in all (default 100)")
    _number(
        parser, "--middle", "SHARE", "the share at a middle level, such as 0.2 (default none)", default=0.0
    )
    parser.add_argument(
        "--check",
        metavar="N",
        type=int,
        nargs="?",
        const=1000,
        help="simulate the plan N times (default 1000)",
    )
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="of that simulation (default 0)")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw what being wrong costs to a .png, .svg or .pdf file"
    )


def _guess(parser: Any) -> None:
    # Otherwise a list of coefficients that starts with a minus would be taken for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    group = parser.add_argument_group("the guess")
    source = group.add_mutually_exclusive_group(required=True)
    source.add_argument("--family", metavar="NAME", help="such as weibull or lognormal")
    source.add_argument("--fit", metavar="FILE", dest="file", help="or a file from `jaxrel fit --save`")
    group.add_argument("--guess", **_PAIRS, help="the family's parameters, such as shape=2,scale=1000")
    group.add_argument("--formula", metavar="TEXT", action="append", help='such as "arrhenius(temp_c)"')
    group.add_argument("--coef", metavar="NUMBERS", nargs="+", help="its coefficients, the intercept first")
    group.add_argument(
        "--fix", metavar="NAME", action="append", help="a parameter that will be taken as known"
    )
    parser.add_argument(
        "--quantity",
        metavar="TEXT",
        required=True,
        help='what to estimate: B10, mean, "R(5000)", a parameter',
    )


def _number(parser: Any, flag: str, value: str, help: str, **options: Any) -> None:
    parser.add_argument(flag, metavar=value, type=float, help=help, **options)
