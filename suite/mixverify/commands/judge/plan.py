"""Which problems a run has. The plan is kept beside the folders, to judge their answers later."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import get_args

from pydantic import Field

from mixverify._support.exceptions import InputError, unknown
from mixverify._support.files import read_json, write_together
from mixverify.commands.judge.declaration import (
    ADAPTER_FORMAT,
    Declaration,
    DeclaredCondition,
    DeclaredPermeability,
    validated_with_format,
)
from mixverify.commands.judge.folders import ANSWER_FILE
from mixverify.commands.judge.ladder import LADDER, Rung
from mixverify.commands.judge.problems import CellElementPair, LadderProblem, describe_pairs
from mixverify.evidence.records import StrictModel
from mixverify.evidence.results.output_folder import require_no_other_run
from mixverify.fem.meshes.grid import CELLS
from mixverify.report.publishing import REPORTS

LADDER_FOLDER = "problems"  # within the folder of --out
LADDER_FILE = "ladder.json"  # within that
NOT_CHOSEN = "not chosen"  # the reason for which a rung is not tried, if --rung leaves it out


class LadderPlan(StrictModel):
    """What the solver declares and what the user chooses: the content of ladder.json."""

    format: int = ADAPTER_FORMAT
    run: str = Field(default_factory=lambda: uuid.uuid4().hex)  # enters the id of each problem
    declaration: Declaration
    elsewhere: bool  # whether the folders are solved by the user, and judged later
    # The names that were chosen with --rung, --cell and --element; none stands for all.
    rungs: tuple[str, ...] = ()
    cells: tuple[str, ...] = ()
    elements: tuple[str, ...] = ()

    @property
    def pairs(self) -> list[CellElementPair]:
        """The declared elements, with their cells, that were chosen."""
        pairs = [pair for pair in self.declaration.pairs if pair.cell in (self.cells or CELLS)]
        return [pair for pair in pairs if not self.elements or str(pair.element) in self.elements]

    def why_not_tried(self, rung: Rung) -> str:
        """Return the reason for which `rung` is not tried, or "" if it is."""
        if rung.needs and rung.needs not in self.declaration.features:
            return f"'{rung.needs}' is not declared"
        if self.rungs and rung.name not in self.rungs:
            return NOT_CHOSEN
        if not any(self.problems(rung, pair) for pair in self.pairs):
            return "it has no problem for this solver"
        return ""

    def problems(self, rung: Rung, pair: CellElementPair) -> dict[str, LadderProblem]:
        """Return the problems of `rung` for `pair`, by the names of their folders."""
        stem = f"{LADDER.index(rung) + 1:02}-{rung.name}-{pair.cell}-{pair.element}"
        problems = rung.problems(pair, self.declaration.features)
        return {f"{stem}-{number}": problem for number, problem in enumerate(problems, 1)}

    def scope(self) -> list[str]:
        """Return sentences that say what is tried, and what is not."""
        declared = self.declaration
        cells = [cell for cell in CELLS if not declared.elements.get(cell)]
        rungs = [rung.name for rung in LADDER if self.why_not_tried(rung) == NOT_CHOSEN]
        not_tried = {
            "cells that are not declared": cells,
            "conditions that are not declared": self._undeclared(get_args(DeclaredCondition)),
            "kinds of K that are not declared": self._undeclared(get_args(DeclaredPermeability)),
            "rungs that were not chosen": rungs,
        }
        sentences = [f"Tried: {describe_pairs(self.pairs)}. No other element was tried."]
        for what, names in not_tried.items():
            if names:
                sentences.append(f"Not tried, {what}: {', '.join(names)}.")
        return sentences

    def require_problems(self) -> None:
        """Raise InputError if a chosen name is unknown, or if the plan has no problem at all."""
        pairs = self.declaration.pairs
        for kind, chosen, valid in (
            ("rung", self.rungs, [rung.name for rung in LADDER]),
            ("or undeclared cell", self.cells, [pair.cell for pair in pairs]),
            ("or undeclared element", self.elements, [str(pair.element) for pair in pairs]),
        ):
            for name in chosen:
                if name not in valid:
                    raise unknown(kind, name, dict.fromkeys(valid))
        if all(map(self.why_not_tried, LADDER)):
            raise InputError(
                "nothing can be tried: "
                "the chosen rungs have no problem for what is declared and chosen"
            )

    def _undeclared(self, features: Iterable[str]) -> list[str]:
        return [feature for feature in features if feature not in self.declaration.features]


def read_plan(out: Path) -> LadderPlan:
    """Return the plan that `write_plan` has left in the folder `out`."""
    path = out / LADDER_FOLDER / LADDER_FILE
    if not path.is_file():
        raise InputError(
            f"{out} holds no {LADDER_FOLDER}/{LADDER_FILE}; write the folders first, with --prepare"
        )
    require_no_other_run(out, "judge")
    return validated_with_format(LadderPlan, read_json(path), path)


def write_plan(plan: LadderPlan, out: Path) -> None:
    """Start a run in the folder `out`: remove an earlier run of the judge, and write `plan`.

    Anything else in the way raises InputError. So do answers that were computed elsewhere.
    """
    require_no_other_run(out, "judge")
    folder = out / LADDER_FOLDER
    if folder.exists():
        if not (folder / LADDER_FILE).is_file() or folder.is_symlink():
            raise InputError(
                f"{folder} was not written by the judge; name a different folder with --out"
            )
        if read_plan(out).elsewhere and any(folder.glob(f"*/{ANSWER_FILE}")):
            raise InputError(
                f"{folder} holds answers: "
                "judge them with --collect, remove them, or name another --out"
            )
        shutil.rmtree(folder)
    write_together(out, {}, stale=("results.json", *REPORTS))
    write_together(folder, {LADDER_FILE: plan.model_dump_json(indent=1).encode()})
