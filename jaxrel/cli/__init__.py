"""The `jaxrel` command. Nothing slow is imported until the arguments have been understood."""

import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from jaxrel.cli import process
from jaxrel.cli.output import BAD_INPUT, NO_ESTIMATE, Outcome, check_destinations
from jaxrel.cli.parser import parse
from jaxrel.errors import DataError, JaxrelError
from jaxrel.output import strict_json
from jaxrel.output.printable import printable

_KEYWORD = re.compile(r'\b(estimator|resampling|ties|scale|side|method)="([\w-]+)"')


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit status. With no `arguments`, the process is the command's own."""
    if arguments is None:
        process.take_over()
    try:
        status = _run(sys.argv[1:] if arguments is None else arguments, owns_process=arguments is None)
        sys.stdout.flush()
    except KeyboardInterrupt as interrupt:
        for note in getattr(interrupt, "__notes__", ()):
            _tell("Stopped", note.replace("same call", "same command"))
        status = process.INTERRUPTED
    except BrokenPipeError:
        process.abandon_output()
        status = process.PIPE_CLOSED
    except OSError as error:
        _tell("Error", f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}.")
        process.abandon_output()
        status = BAD_INPUT
    if arguments is None:
        process.prepare_to_exit(status)
    return status


def _run(arguments: Sequence[str], owns_process: bool) -> int:
    try:
        options = parse(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        outcome = _outcome(options, owns_process)
    except JaxrelError as error:
        _tell("Error", str(error))
        return BAD_INPUT if isinstance(error, DataError) else NO_ESTIMATE
    except MemoryError:
        _tell("Error", "There is not enough memory for this. Ask for fewer resamples or replications.")
        return BAD_INPUT
    print(strict_json.dumps(outcome.record, indent=2) if options.json else _in_options(outcome.text))
    if outcome.problem:
        _tell("Error", outcome.problem)
    return NO_ESTIMATE if outcome.problem else 0


def _outcome(options: Namespace, owns_process: bool) -> Outcome:
    check_destinations(options)
    home, name = options.command.split(":")
    with process.loading(owns_process):
        command = getattr(import_module(f"jaxrel.cli.{home}"), name)
    said: set[str] = set()

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _tell("Warning", str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        return command(options)


def _tell(kind: str, message: str) -> None:
    print(f"{kind}: {printable(_in_options(message))}", file=sys.stderr)


def _in_options(text: str) -> str:
    """The library's advice names Python keywords."""
    text = _KEYWORD.sub(lambda found: f"--{found[1].replace('method', 'interval')} {found[2]}", text)
    return text.replace("with fixed=", "with --fix").replace("zero_failure_bound gives", "jaxrel then gives")
