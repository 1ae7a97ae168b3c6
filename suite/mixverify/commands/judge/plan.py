"""Which problems a run has. It is kept beside the folders, so that their answers can be judged later."""

from __future__ import annotations

import shutil
import uuid
from pathlib import Path
from typing import get_args

from pydantic import Field

from mixverify._support.exceptions import InputError, unknown
from mixverify._support.files import read_json, write_together
from mixverify.commands.judge.declaration import (
    FORMAT,
    Condition,
    Declaration,
    Permeability,
    of_our_format,
)
from mixverify.commands.judge.folders import ANSWER
from mixverify.commands.judge.judging import PAPER
from mixverify.commands.judge.ladder import LADDER, Rung
from mixverify.commands.judge.problems import Pair, Problem, listed
from mixverify.evidence.records import Strict
from mixverify.evidence.results import require_no_other_run
from mixverify.fem.meshes.grid import CELLS
from mixverify.report.publishing import REPORTS

PROBLEMS, PLAN = "problems", "ladder.json"


class Plan(Strict):
    format: int = FORMAT
    run: str = Field(default_factory=lambda: uuid.uuid4().hex)
    declaration: Declaration
    elsewhere: bool  # whether the folders are solved by the user, and judged later
    rungs: tuple[str, ...] = ()  # those that were chosen; none stands for all
    cells: tuple[str, ...] = ()
    elements: tuple[str, ...] = ()

    @property
    def pairs(self) -> list[Pair]:
        pairs = [pair for pair in self.declaration.pairs if pair.cell in (self.cells or CELLS)]
        return [pair for pair in pairs if not self.elements or str(pair.element) in self.elements]

    def left_out(self, rung: Rung) -> str:
        """Why the rung is not tried, if it is not."""
        if rung.needs and rung.needs not in self.declaration.features:
            return f"'{rung.needs}' is not declared"
        if self.rungs and rung.name not in self.rungs:
            return "not chosen"
        return (
            ""
            if any(self.problems(rung, pair) for pair in self.pairs)
            else "it has no problem for this solver"
        )

    def problems(self, rung: Rung, pair: Pair) -> dict[str, Problem]:
        """By the names of their folders."""
        stem = f"{LADDER.index(rung) + 1:02}-{rung.name}-{pair.cell}-{pair.element}"
        return {
            f"{stem}-{n}": problem
            for n, problem in enumerate(rung.problems(pair, self.declaration.features), 1)
        }

    def scope(self) -> list[str]:
        declared = self.declaration
        lists = {
            "cells that are not declared": [
                cell for cell in CELLS if not declared.elements.get(cell)
            ],
            "conditions that are not declared": [
                c for c in get_args(Condition) if c not in declared.features
            ],
            "kinds of K that are not declared": [
                k for k in get_args(Permeability) if k not in declared.features
            ],
            "rungs that were not chosen": [
                rung.name for rung in LADDER if self.left_out(rung) == "not chosen"
            ],
        }
        tried = f"Tried: {listed(self.pairs)}. No other element was tried."
        return [
            tried,
            *(f"Not tried, {what}: {', '.join(names)}." for what, names in lists.items() if names),
        ]

    def require_problems(self) -> None:
        pairs = self.declaration.pairs
        for kind, chosen, valid in (
            ("rung", self.rungs, [rung.name for rung in LADDER]),
            ("or undeclared cell", self.cells, [pair.cell for pair in pairs]),
            ("or undeclared element", self.elements, [str(pair.element) for pair in pairs]),
        ):
            for name in set(chosen) - set(valid):
                raise unknown(kind, name, dict.fromkeys(valid))
        if all(map(self.left_out, LADDER)):
            raise InputError(
                "nothing can be tried: the chosen rungs have no problem for what is declared and chosen"
            )


def read_plan(out: Path) -> Plan:
    path = out / PROBLEMS / PLAN
    if not path.is_file():
        raise InputError(
            f"{out} holds no {PROBLEMS}/{PLAN}; write the folders first, with --prepare"
        )
    require_no_other_run(out, PAPER)
    return of_our_format(Plan, read_json(path), path)


def begin(plan: Plan, out: Path) -> None:
    """Replaces an earlier run of the judge, and nothing else. Answers that were computed elsewhere are not ours."""
    require_no_other_run(out, PAPER)
    if (folder := out / PROBLEMS).exists():
        if not (folder / PLAN).is_file() or folder.is_symlink():
            raise InputError(
                f"{folder} was not written by the judge; name a different folder with --out"
            )
        if read_plan(out).elsewhere and any(folder.glob(f"*/{ANSWER}")):
            raise InputError(
                f"{folder} holds answers: judge them with --collect, remove them, or name another --out"
            )
        shutil.rmtree(folder)
    write_together(out, {}, stale=("results.json", *REPORTS))
    write_together(folder, {PLAN: plan.model_dump_json(indent=1).encode()})
