"""Runs `mixverify check` on a file or on text."""

import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from mixverify.commands.main import main


def run(table, options=""):
    """`table` is a path, or the text for standard input."""
    source, text = (str(table), None) if isinstance(table, Path) else ("-", table)
    return CliRunner().invoke(main, ["check", source, *shlex.split(options)], input=text, catch_exceptions=False)


def columns(table, options=""):
    result = run(table, f"{options} --json")
    assert result.exit_code != 2, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)["columns"]


def rates(table, options=""):
    return {name: column["rate"] for name, column in columns(table, options).items()}


def csv(h, values, name="err", form=".10e"):
    return f"h,{name}\n" + "".join(f"{size:.12g},{value:{form}}\n" for size, value in zip(h, values, strict=True))
