"""The public interface of the installed nearfocus as plain data.

At a release, store it: python tests/support/interface.py > tests/end_to_end/data/released-VERSION.json
"""

import dataclasses
import importlib
import importlib.util
import inspect
import json

import typer

from nearfocus.workflow.cli import build_app

MODULES = ("", ".formats", ".geometry", ".propagation", ".simulate", ".synthesis", ".transform")


def _parameters(function):
    """[name, kind, default] of each; the default is None where there is none."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception with no __init__ of its own
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in parameters
    ]


def _members(name, owner):
    ours = [base for base in owner.__mro__ if base.__module__.startswith("nearfocus")]
    names = {member for base in ours for member in (*vars(base), *inspect.get_annotations(base))}
    names |= {field.name for field in dataclasses.fields(owner)} if dataclasses.is_dataclass(owner) else set()
    for member in sorted(member for member in names if not member.startswith("_")):
        value = getattr(owner, member, None)
        yield f"{name}.{member}", _parameters(value) if inspect.isroutine(value) and callable(value) else []
    for base in owner.__mro__[1:]:
        if issubclass(base, BaseException):
            yield f"{name} is a {base.__name__}", []


def library():
    """The parameters of every public name, and of every public member of its classes."""
    found = {}
    for path in (f"nearfocus{suffix}" for suffix in MODULES):
        module = importlib.util.find_spec(path) and importlib.import_module(path)
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name)
            found[f"{path}.{name}"] = _parameters(value) if callable(value) else []
            if inspect.isclass(value):
                found.update(_members(f"{path}.{name}", value))
    return found


def commands():
    """Each command's arguments in order, and its flags, each with whether it is required."""
    root = typer.main.get_command(build_app())
    return {
        name: {
            flag if flag.startswith("-") else f"argument {place + 1}": parameter.required
            for place, parameter in enumerate(command.params)
            for flag in parameter.opts
        }
        for name, command in {"": root, **root.commands}.items()
    }


if __name__ == "__main__":
    parts = {"library": library(), "commands": commands()}
    rows = (
        json.dumps(part)
        + ": {\n"
        + ",\n".join(json.dumps({key: value})[1:-1] for key, value in items.items())
        for part, items in parts.items()
    )
    print("{" + "\n},\n".join(rows) + "\n}}")
