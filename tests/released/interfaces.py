"""Signatures and command-line flags as plain data, and what a later version may not change of them.

`python -m tests.released.interfaces FOLDER` stores those of this checkout in a new folder, for a new release.
"""

import inspect
import json
import sys
from pathlib import Path

import click

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


def signature_of(function, public):
    """A default that is one of the `public` values, such as `solve` or `DIRICHLET`, goes by that name."""
    names = {id(value): name for name, value in public.items()}
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name == "self":
            continue
        entry = {"name": parameter.name, "kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            text = names.get(id(parameter.default), repr(parameter.default))
            entry["default"] = type(parameter.default).__name__ if " at 0x" in text else text
        parameters.append(entry)
    return parameters


def broken_calls(old, new):
    """Why a call that fitted the `old` signature would not fit the `new` one, or would mean something else."""
    reasons = []
    by_name = {parameter["name"]: parameter for parameter in new}
    for position, before in enumerate(old):
        name = before["name"]
        after = by_name.pop(name, None)
        if after is None:
            reasons.append(f"{name} is gone")
            continue
        if before["kind"] in POSITIONAL and new.index(after) != position:
            reasons.append(f"{name} has moved")
        widened = after["kind"] == "POSITIONAL_OR_KEYWORD" and not before["kind"].startswith("VAR_")
        if after["kind"] != before["kind"] and not widened:
            reasons.append(f"{name} is of another kind")
        if "default" in before and after.get("default") != before["default"]:
            reasons.append(f"{name} has another default")
    for name, added in by_name.items():
        if "default" not in added and not added["kind"].startswith("VAR_"):
            reasons.append(f"{name} is new and required")
    return reasons


def flags_of(main):
    """By command, each spelling of each option, and each argument by its position."""
    flags = {}
    for command_name, command in {"": main, **main.commands}.items():
        entries = flags[f"mixverify {command_name}".strip()] = {}
        arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
        for parameter in command.params:
            info = parameter.to_info_dict()
            entry = {
                "values": 0 if info.get("is_flag") or info.get("count") else info["nargs"],
                "multiple": info["multiple"],
                "required": info["required"],
                "default": None if info["default"] is None else str(info["default"]),
                "choices": list(info["type"].get("choices", [])),
            }
            if parameter in arguments:
                entries[f"argument {arguments.index(parameter) + 1}"] = entry
            else:
                entries |= dict.fromkeys(info["opts"] + info["secondary_opts"], entry)
    return flags


def broken_command_lines(old, new):
    """Why a command line that fitted the `old` flags of a command would not fit the `new` ones."""
    reasons = [f"{flag} is new and required" for flag in new if flag not in old and new[flag]["required"]]
    for flag, before in old.items():
        after = new.get(flag)
        if after is None:
            reasons.append(f"{flag} is gone")
            continue
        if after["values"] != before["values"] or (before["multiple"] and not after["multiple"]):
            reasons.append(f"{flag} takes another number of values")
        if after["required"] and not before["required"]:
            reasons.append(f"{flag} is required")
        if not before["required"] and after["default"] != before["default"]:
            reasons.append(f"{flag} has another default")
        if after["choices"] and not (before["choices"] and set(before["choices"]) <= set(after["choices"])):
            reasons.append(f"{flag} has fewer choices")
    return reasons


def store(path, entries):
    """As JSON with one entry a line. An existing file is a release's, and is never overwritten."""
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
    with path.open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    from mixverify.commands.main import main
    from tests.api.public import CALLABLES, NAMES

    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    store(folder / "signatures.json", {name: signature_of(value, NAMES) for name, value in CALLABLES.items()})
    store(folder / "flags.json", flags_of(main))
