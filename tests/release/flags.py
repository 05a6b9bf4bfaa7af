"""Prints each command's flags as JSON, from the parser that `python -m jaxrel --help` builds.

The parser is caught inside argparse, so it does not matter which module of jaxrel makes it.
"""

import argparse
import json
import re
import runpy
import sys
from unittest.mock import patch


class Caught(BaseException):
    pass


def catch(parser, *arguments, **options):
    raise Caught(parser)


def describe(action):
    """Most defaults and choices belong to the library, and show here only in the help."""
    text = action.help or ""
    stated = re.search(r"([\w-]+) \(default\)|\bdefault (\d+(?:\.\d+)?)", text)
    default, choices = action.default, list(action.choices or [])
    if stated and default is None:
        default = stated[1] or stated[2]
    if stated and stated[1] and not choices:
        choices = [word for word in re.findall(r"[\w-]+", text[stated.start() :]) if word not in _FILLERS]
    return {
        "default": None if default in (None, [], argparse.SUPPRESS) else str(default),
        "choices": choices,
        "closed": action.choices is not None,
        "required": action.required,
        "nargs": action.nargs,
        "repeats": isinstance(action, argparse._AppendAction),
        "help": text,
    }


_FILLERS = ("default", "or")


def commands(parser, name="jaxrel"):
    flags, position = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, child in action.choices.items():
                yield from commands(child, f"{name} {command}")
        else:
            position += not action.option_strings
            flags |= dict.fromkeys(action.option_strings or [f"argument {position}"], describe(action))
    yield name, flags


if __name__ == "__main__":
    sys.argv = ["jaxrel", "--help"]
    try:
        with patch.object(argparse.ArgumentParser, "parse_known_args", catch):
            runpy.run_module("jaxrel", run_name="__main__")
    except Caught as caught:
        print(json.dumps(dict(commands(caught.args[0]))))
