"""Describes the public surface, and finds what a later one has broken.

A route such as `jaxrel.plans:TypeI` is a module and a name to import from it.
"""

import dataclasses
import enum
import inspect
import json
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import jaxrel as jr

_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
_IMPORT = re.compile(r"\bfrom (jaxrel[\w.]*) import (?:\(([^)]*)\)|([\w, ]+))|\bimport (jaxrel\.[\w.]+)")


def public_routes():
    routes = [f"jaxrel:{name}" for name in jr.__all__]
    for module in ("core", "datasets", "plans", "plots"):
        routes += [f"jaxrel.{module}:{name}" for name in getattr(jr, module).__all__]
    return [*routes, "jaxrel.families:FAMILIES", "jaxrel.families:resolve"]


def documented_routes(checkout):
    """What the README, docs, notebooks, examples and experiments import."""
    files = [checkout / "README.md"]
    for folder in ("docs", "notebooks", "examples", "experiments"):
        files += [path for path in (checkout / folder).rglob("*") if path.suffix in (".md", ".py", ".ipynb")]
    routes = set()
    for path in files:
        text = path.read_text(encoding="utf-8")
        if path.suffix == ".ipynb":
            text = "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"])
        for module, wrapped, inline, whole in _IMPORT.findall(text):
            if whole:
                routes.add(":".join(whole.rsplit(".", 1)))
            routes |= {
                f"{module}:{name.split()[0]}" for name in (wrapped or inline).split(",") if name.strip()
            }
    return sorted(routes)


def reach(route):
    module, name = route.split(":")
    home = import_module(module)
    return getattr(home, name) if hasattr(home, name) else import_module(f"{module}.{name}")


def describe(thing):
    if inspect.isclass(thing):
        return _class(thing)
    if callable(thing):
        return {"kind": "callable", "parameters": _parameters(thing)}
    return {"kind": "value"}


def _class(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("jaxrel")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    fields = {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else ()
    members = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = None if name in fields else getattr(cls, name, None)
        if isinstance(member, enum.Enum):
            members[name] = {"kind": "value", "value": member.value}
        elif inspect.isfunction(member) or inspect.ismethod(member):
            members[name] = describe(member)
        else:
            members[name] = {"kind": "value"}
    bases = [
        base.__name__
        for base in cls.__mro__[1:-1]
        if base.__module__ == "builtins" or base.__name__ in (*jr.__all__, *jr.plans.__all__)
    ]
    found = {"kind": "class", "bases": bases, "members": members}
    if not issubclass(cls, BaseException | enum.Enum):
        parameters = _parameters(cls)
        # A class that needs private arguments is only ever built by the library.
        if not any(each["name"].startswith("_") and "default" not in each for each in parameters):
            found["parameters"] = [each for each in parameters if not each["name"].startswith("_")]
    return found


def _parameters(function):
    return [
        {"name": name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": _text(each.default)})
        for name, each in inspect.signature(function).parameters.items()
        if name != "self"
    ]


def _text(default):
    """Free of addresses and of the names of modules."""
    if isinstance(default, list | tuple):
        return f"[{', '.join(map(_text, default))}]"
    if isinstance(default, str | int | float | dict | None):
        return repr(default)
    return f"<{getattr(default, 'name', type(default).__name__)}>"


def breaks(then, now, where):
    if then["kind"] != "value" and now["kind"] not in (then["kind"], "class"):
        yield f"{where} is no longer a {then['kind']}"
        return
    if then.get("value") not in (None, now.get("value")):
        yield f"{where} is no longer {then['value']}"
    yield from (
        f"{where} is no longer a {base}" for base in then.get("bases", ()) if base not in now["bases"]
    )
    if "parameters" in then:
        found = parameter_breaks(then["parameters"], now.get("parameters", []))
        yield from (f"{where}: {each}" for each in found)
    for name, member in then.get("members", {}).items():
        if name not in now["members"]:
            yield f"{where}.{name} is gone"
        elif member["kind"] == "value" and now["members"][name]["kind"] != "value":
            yield f"{where}.{name} has become a method"
        else:
            yield from breaks(member, now["members"][name], f"{where}.{name}")


def parameter_breaks(then, now):
    by_name = {each["name"]: each for each in now}
    positional = [each for each in now if each["kind"] in _POSITIONAL]
    kept = []
    for index, old in enumerate(then):
        name, kind = old["name"], old["kind"]
        if kind in _VARIADIC:
            continue
        new = (
            positional[index] if kind == "POSITIONAL_ONLY" and index < len(positional) else by_name.get(name)
        )
        if new is None or new["kind"] in _VARIADIC:
            yield f"{name} is gone"
            continue
        kept.append(new)
        if kind in _POSITIONAL and positional[index : index + 1] != [new]:
            yield f"{name} is no longer at position {index}"
        if kind != "POSITIONAL_ONLY" and new["kind"] == "POSITIONAL_ONLY":
            yield f"{name} is no longer a keyword"
        if "default" in old and new.get("default") != old["default"]:
            yield f"the default of {name} was {old['default']} and is {new.get('default', 'gone')}"
    added = [each for each in now if each not in kept and each["kind"] not in _VARIADIC]
    yield from (f"{each['name']} is new and required" for each in added if "default" not in each)
    for old in then:
        if old["kind"] in _VARIADIC and all(each["kind"] != old["kind"] for each in now):
            heirs = [each for each in added if old["kind"] == "VAR_KEYWORD" or each["kind"] in _POSITIONAL]
            if not heirs:
                yield f"{old['name']} is gone, and nothing spells it out"


def catalogue():
    """Names that programs pass as text."""
    families = {name: list(family.params) for name, family in jr.families.FAMILIES.items()}
    return {"families": families, "datasets": dict.fromkeys(jr.datasets.names(), True)}


def commands():
    environment = os.environ | {"PYTHONPATH": str(Path(jr.__file__).parents[1])}
    script = [sys.executable, str(Path(__file__).with_name("flags.py"))]
    return json.loads(subprocess.run(script, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def flag_breaks(then, now):
    for command, flags in then.items():
        if command not in now:
            yield f"{command} is gone"
            continue
        for flag, new in now[command].items():
            if new["required"] and not flags.get(flag, {}).get("required"):
                yield f"{command} {flag} has become required"
        for flag, old in flags.items():
            if (new := now[command].get(flag)) is None:
                yield f"{command} {flag} is gone"
                continue
            if not old["required"] and new["default"] != old["default"]:
                yield f"{command} {flag}: the default was {old['default']} and is {new['default']}"
            wider = {None: ("?", "*", "+"), "?": ("*",), "+": ("*",)}.get(old["nargs"], ())
            if new["nargs"] not in (old["nargs"], *wider) or (old["repeats"] and not new["repeats"]):
                yield f"{command} {flag} takes another number of values"
            offered = new["choices"] if new["closed"] else re.findall(r"[\w-]+", new["help"])
            yield from (f"{command} {flag} has lost {each}" for each in old["choices"] if each not in offered)
