"""What a solver declares that it has. All else is reported as not tried."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Literal

from pydantic import Field, model_validator

from mixverify._support.exceptions import InputError, unknown
from mixverify._support.files import Model, validated
from mixverify.commands.judge.problems import CellElementPair
from mixverify.darcy.elements import Element
from mixverify.evidence.records import StrictModel
from mixverify.fem.meshes.grid import CELLS

ADAPTER_FORMAT = 1  # the version of the declaration, the folders and the answers (docs/judge.md)
# By dimension. Beyond it the ladder's meshes reach round-off, or need too many points.
MAX_LADDER_ORDER = {2: 4, 3: 2}

DeclaredCondition = Literal["dirichlet", "neumann", "pure_neumann", "robin", "stiff_robin"]
DeclaredPermeability = Literal["scalar", "matrix", "jumping", "varying"]


class Declaration(StrictModel):
    """The JSON object that an adapter prints for --declare."""

    format: int  # must be `ADAPTER_FORMAT`
    name: str = Field(min_length=1, max_length=100)  # of the code, for the title of the reports
    elements: dict[str, list[str]]  # by cell, with names such as "RT0"
    conditions: list[DeclaredCondition]  # the kinds of boundary data
    permeability: tuple[DeclaredPermeability, ...] = ()  # the kinds of K, besides the identity

    @model_validator(mode="after")
    def _require_usable(self) -> Declaration:
        if not self.pairs:
            raise ValueError("no element is declared, so nothing can be tried")
        if "dirichlet" not in self.conditions:
            raise ValueError(
                "the ladder starts from Dirichlet problems, so `conditions` must hold 'dirichlet'"
            )
        return self

    @property
    def pairs(self) -> list[CellElementPair]:
        """Each declared element with its cell, once, in the order of `CELLS`."""
        pairs = [_parse_pair(cell, name) for cell, names in self.elements.items() for name in names]
        return sorted(dict.fromkeys(pairs), key=lambda pair: CELLS.index(pair.cell))

    @property
    def features(self) -> set[str]:
        """The declared conditions and kinds of K, together."""
        return {*self.conditions, *self.permeability}


def _parse_pair(cell: str, name: str) -> CellElementPair:
    if cell not in CELLS:
        raise unknown("cell", cell, CELLS)
    match = re.fullmatch(r"([A-Za-z]+)([0-9]{1,2})", name)
    if not match:
        raise InputError(f"{name!r} is no element; write a family and an order, as in RT0 or BDM1")
    pair = CellElementPair(cell, Element(match[1], int(match[2])))
    pair.element.require_cell(cell)
    max_order = MAX_LADDER_ORDER[pair.dimension]
    if pair.element.order > max_order:
        raise InputError(
            f"{name} is too high; the ladder goes up to order {max_order} in {pair.dimension}D"
        )
    return pair


def validated_with_format(model: type[Model], data: object, origin: Path) -> Model:
    """Return `data` from `origin` as a `model`. Another format is refused before all else."""
    if isinstance(data, dict) and data.get("format", ADAPTER_FORMAT) != ADAPTER_FORMAT:
        raise InputError(
            f"{origin}: it has format {data['format']!r}; "
            f"this mixverify has format {ADAPTER_FORMAT}"
        )
    return validated(model, data, origin)


def read_declaration(text: str, origin: str) -> Declaration:
    """Return the first JSON object that starts a line of `text`, as a declaration.

    `text` may hold other lines too, such as a library's greeting. Errors name `origin`.
    """
    cause = "no line starts with {"
    for indent in re.finditer(r"^[ \t]*(?=\{)", text, re.MULTILINE):
        try:
            data, _ = json.JSONDecoder().raw_decode(text, indent.end())
        except (ValueError, RecursionError) as error:
            cause = f"not valid JSON: {error}"
            continue
        return validated_with_format(Declaration, data, Path(origin))
    raise InputError(f"{origin}: there is no declaration: {cause}")
