"""What a solver says it has. All else is reported as not tried."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Literal

from pydantic import Field, model_validator

from mixverify._support.exceptions import InputError, unknown
from mixverify._support.files import Model, validated
from mixverify.commands.judge.problems import Pair
from mixverify.darcy.elements import Element
from mixverify.evidence.records import Strict
from mixverify.fem.meshes.grid import CELLS

FORMAT = 1
HIGHEST_ORDER = {
    2: 4,
    3: 2,
}  # by dimension; beyond it the ladder's meshes reach round-off, or need too many points

Condition = Literal["dirichlet", "neumann", "pure_neumann", "robin", "stiff_robin"]
Permeability = Literal["scalar", "matrix", "jumping", "varying"]


class Declaration(Strict):
    format: int
    name: str = Field(min_length=1, max_length=100)
    elements: dict[str, list[str]]
    conditions: list[Condition]
    permeability: tuple[Permeability, ...] = ()

    @model_validator(mode="after")
    def _is_usable(self) -> Declaration:
        if not self.pairs:
            raise ValueError("no element is declared, so nothing can be tried")
        if "dirichlet" not in self.conditions:
            raise ValueError(
                "the ladder starts from Dirichlet problems, so `conditions` must hold 'dirichlet'"
            )
        return self

    @property
    def pairs(self) -> list[Pair]:
        pairs = dict.fromkeys(
            _pair(cell, name) for cell, names in self.elements.items() for name in names
        )
        return sorted(pairs, key=lambda pair: CELLS.index(pair.cell))

    @property
    def features(self) -> set[str]:
        return {*self.conditions, *self.permeability}


def _pair(cell: str, name: str) -> Pair:
    if cell not in CELLS:
        raise unknown("cell", cell, CELLS)
    if not (found := re.fullmatch(r"([A-Za-z]+)([0-9]{1,2})", name)):
        raise InputError(f"{name!r} is no element; write a family and an order, as in RT0 or BDM1")
    pair = Pair(cell, Element(found[1], int(found[2])))
    pair.element.require_cell(cell)
    if pair.element.order > (highest := HIGHEST_ORDER[pair.dimension]):
        raise InputError(
            f"{name} is too high; the ladder goes up to order {highest} in {pair.dimension}D"
        )
    return pair


def of_our_format(model: type[Model], data: object, origin: Path) -> Model:
    if isinstance(data, dict) and data.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{origin}: it has format {data['format']!r}; this mixverify has format {FORMAT}"
        )
    return validated(model, data, origin)


def read_declaration(text: str, origin: str) -> Declaration:
    """`text` may hold other lines too, such as a library's greeting."""
    cause = "no line starts with {"
    for start in re.finditer(r"^[ \t]*(?=\{)", text, re.MULTILINE):
        try:
            data = json.JSONDecoder().raw_decode(text, start.end())[0]
        except (ValueError, RecursionError) as error:
            cause = f"not valid JSON: {error}"
            continue
        return of_our_format(Declaration, data, Path(origin))
    raise InputError(f"{origin}: there is no declaration: {cause}")
