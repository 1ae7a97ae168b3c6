"""Every call and every command line that fitted a release still fits.

Each folder's signatures.json and flags.json were made from that release's code, and must never be edited. release-3 is
the first whose docs/api.md has the tables of objects.
"""

import json
from pathlib import Path

import click
import pytest

from mixverify.commands.main import main
from tests.api.public import CALLABLES, NAMES
from tests.released.interfaces import broken_calls, broken_command_lines, flags_of, signature_of

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/signatures.json"))


def stored(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_the_stored_releases_are_found():
    assert {"c8299ed", "release-3"} <= {folder.name for folder in RELEASES}


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_every_call_still_fits(release):
    old = stored(release / "signatures.json")
    assert old.keys() - CALLABLES.keys() == set()
    reasons = {name: broken_calls(old[name], signature_of(CALLABLES[name], NAMES)) for name in old}
    assert {name: found for name, found in reasons.items() if found} == {}


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_every_command_line_still_fits(release):
    old, new = stored(release / "flags.json"), flags_of(main)
    assert old.keys() - new.keys() == set()
    reasons = {command: broken_command_lines(old[command], new[command]) for command in old}
    assert {command: found for command, found in reasons.items() if found} == {}


@pytest.mark.parametrize(
    ("later", "reasons"),
    [
        (lambda a, b=1, *, c=2: 0, []),
        (lambda a=0, b=1, d=3, c=2, *, e=4, **others: 0, []),
        (lambda x, b=1, *, c=2: 0, ["a is gone", "x is new and required"]),
        (lambda a, d=3, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b is of another kind"]),
        (lambda a, /, b=1, *, c=2: 0, ["a is of another kind"]),
        (lambda a, b, *, c=3: 0, ["b has another default", "c has another default"]),
    ],
)
def test_a_change_of_a_signature_is_noticed(later, reasons):
    assert broken_calls(signature_of(lambda a, b=1, *, c=2: 0, {}), signature_of(later, {})) == reasons


def flags(spellings=("--tier", "-t"), choices="ab", **settings):
    option = click.Option(spellings, type=click.Choice(list(choices)), **{"default": "a"} | settings)
    return flags_of(click.Group(params=[option]))["mixverify"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"choices": "abc"}, None),
        ({"spellings": ["--tier"]}, "-t is gone"),
        ({"choices": "a"}, "-t has fewer choices"),
        ({"default": "b"}, "-t has another default"),
        ({"required": True}, "-t is required"),
    ],
)
def test_a_change_of_a_flag_is_noticed(change, reason):
    reasons = broken_command_lines(flags(), flags(**change))
    assert reason in reasons if reason else reasons == []
