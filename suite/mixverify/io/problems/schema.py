"""The keys of a problem file. Files of every earlier format must keep their meaning: add keys, never change one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PositiveInt,
    model_validator,
)

from mixverify._support.exceptions import InputError, unknown
from mixverify._support.files import read_toml, validated
from mixverify.io.problems.formulas import Formula
from mixverify.io.problems.values import (
    ColumnNames,
    Divisions,
    FileName,
    FileNames,
    Given,
    Matrix,
    Number,
    PartNames,
    formula_or_matrix,
)

FORMAT = 1
MOST_LEVELS = 100
ELSEWHERE = "elsewhere"  # the key of [boundary] and of [regions] for what they do not name


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _has_only_known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise InputError(f"must be a table, with the keys {', '.join(cls.model_fields)}")
        for key in data:
            if key not in cls.model_fields:
                homes = [name for name, section in _SECTIONS.items() if key in section.model_fields]
                if homes:
                    raise InputError(f"the key {key!r} belongs under [{homes[0]}]")
                raise unknown("key", key, cls.model_fields)
        return data


class CellwiseEntry(Section):
    cell_data: str | None = None
    array: str | None = None
    shape: list[PositiveInt] | None = None
    layer: PositiveInt | None = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> CellwiseEntry:
        if (self.cell_data is None) == (self.array is None):
            raise InputError(
                'give either cell_data = "its name in the mesh file" or array = "the name of a file"'
            )
        if self.array is None and (self.shape or self.layer):
            raise InputError("shape and layer go with an array")
        return self


Permeability = Formula | Matrix | CellwiseEntry


def _permeability(value: object) -> Permeability:
    if not isinstance(value, dict):
        return formula_or_matrix(value)
    if not value.keys() & CellwiseEntry.model_fields.keys():
        raise InputError(
            'a table here takes cell_data = "name" or array = "file"; groups of cells go under [regions], as in '
            "sand = { permeability = 100 }"
        )
    return CellwiseEntry.model_validate(value)


class RegionEntry(Section):
    permeability: Annotated[Permeability | None, PlainValidator(_permeability)] = None
    source: Given = None


class Well(Section):
    at: list[Number]
    rate: Number


def _by_number(value: object) -> object:
    """Wells that are written as [[wells]] have no names."""
    return (
        {str(number): well for number, well in enumerate(value, 1)}
        if isinstance(value, list)
        else value
    )


class ProblemSection(Section):
    exact: Given = None
    source: Given = None
    permeability: Annotated[Permeability | None, PlainValidator(_permeability)] = None
    singular_point: list[Number] | None = None


class MeshSection(Section):
    domain: str | None = None
    file: FileName = None
    files: FileNames = ()
    cell: str | None = None
    size: list[Number] | None = None
    divisions: Divisions = 4
    diagonal: str | None = None
    boundary_file: FileNames = ()
    tags: str | None = None
    region_tags: str | None = None
    slits: PartNames = ()

    @model_validator(mode="after")
    def _has_one_origin(self) -> MeshSection:
        if len(self.model_fields_set & {"domain", "file", "files"}) != 1:
            raise InputError(
                'give either a domain, such as domain = "unit_square", or a mesh file, or a list of files'
            )
        if self.domain is None and len(self.boundary_file) not in (0, len(self.files) or 1):
            raise InputError("boundary_file must name one file for each mesh file")
        for key in sorted(self.model_fields_set):
            if self.domain is None and key in ("size", "divisions", "diagonal"):
                raise InputError(
                    f"{key} belongs to a built-in domain; a file is itself the first mesh, so leave it out"
                )
            if self.domain is not None and key in ("boundary_file", "tags", "region_tags", "slits"):
                raise InputError(
                    f"{key} belongs to a mesh file, and not to a built-in domain; leave it out"
                )
        return self

    @property
    def file_pairs(self) -> list[tuple[str, str | None]]:
        """Each mesh file with its boundary_file."""
        return list(zip_longest(self.files or (self.file or "",), self.boundary_file))


class MethodSection(Section):
    family: str = "RT"
    order: int | None = None
    neumann: Literal["strong", "nitsche", "nonsymmetric_nitsche", "penalty"] = "strong"


class StudySection(Section):
    refine: Literal["uniform", "adaptive"] = "uniform"
    levels: int = Field(default=4, ge=1, le=MOST_LEVELS)
    expect: dict[str, Number] = {}
    unjudged: ColumnNames = ()
    reference: Literal["finest"] | None = None


class BoundaryEntry(Section):
    dirichlet: Given = None
    neumann: Given = None
    robin: Number | None = None
    u0: Given = None
    g: Given = None

    @model_validator(mode="after")
    def _is_one_condition(self) -> BoundaryEntry:
        if len(self.model_fields_set & {"dirichlet", "neumann", "robin"}) != 1:
            raise InputError("give exactly one of dirichlet, neumann and robin")
        if self.robin is None and (self.u0 or self.g):
            raise InputError(
                'u0 and g go with robin; write { dirichlet = "..." } or { neumann = "..." }'
            )
        if self.robin is not None and self.robin < 0:
            raise InputError(f"the Robin parameter must not be negative, but is {self.robin:g}")
        return self


@dataclass(frozen=True)
class Boundary:
    """ε (σ·n − g) = u − u0, as in `problems.problem`."""

    epsilon: float = 0.0
    u0: Formula | None = None
    g: Formula | None = None

    @property
    def kind(self) -> str:
        return {0: "Dirichlet", math.inf: "Neumann"}.get(self.epsilon, f"Robin {self.epsilon:g}")

    @property
    def data(self) -> list[Formula]:
        return [formula for formula in (self.u0, self.g) if formula]


def _boundary(value: object) -> Boundary:
    plain = {"dirichlet": 0.0, "neumann": math.inf}
    if isinstance(value, str) and value.lower() in plain:
        return Boundary(epsilon=plain[value.lower()])
    if not isinstance(value, dict):
        raise InputError(
            f'must be "dirichlet", "neumann" or a table such as {{ robin = 1e4 }}, not {value!r}'
        )
    entry = BoundaryEntry.model_validate(value)
    epsilon = math.inf if entry.neumann else entry.robin or 0.0
    return Boundary(epsilon=epsilon, u0=entry.dirichlet or entry.u0, g=entry.neumann or entry.g)


class ProblemFile(Section):
    format: int = Field(default=FORMAT, ge=1)
    problem: ProblemSection = Field(default_factory=ProblemSection)
    mesh: MeshSection
    method: MethodSection = Field(default_factory=MethodSection)
    boundary: dict[str, Annotated[Boundary, PlainValidator(_boundary)]] = {}
    regions: dict[str, RegionEntry] = {}
    wells: Annotated[dict[str, Well], BeforeValidator(_by_number)] = {}
    study: StudySection = Field(default_factory=StudySection)

    @property
    def permeabilities(self) -> dict[str, Permeability]:
        """By key."""
        return {
            f"{key}.permeability": entry.permeability
            for key, entry in self._materials
            if entry.permeability
        }

    @property
    def _materials(self) -> list[tuple[str, ProblemSection | RegionEntry]]:
        return [
            ("problem", self.problem),
            *((f"regions.{name}", entry) for name, entry in self.regions.items()),
        ]

    def formulas(self) -> list[tuple[str, Formula]]:
        """Every formula, with its key."""
        found = [
            ("problem.exact", self.problem.exact),
            *((f"{key}.source", entry.source) for key, entry in self._materials),
        ]
        for key, given in self.permeabilities.items():
            rows = (
                given
                if isinstance(given, tuple)
                else ((given,),)
                if isinstance(given, Formula)
                else ()
            )
            found += [(key, entry) for row in rows for entry in row]
        found += [
            (f"boundary.{part}", formula)
            for part, entry in self.boundary.items()
            for formula in entry.data
        ]
        return [(key, formula) for key, formula in found if formula]


_SECTIONS: dict[str, type[Section]] = {
    "problem": ProblemSection,
    "mesh": MeshSection,
    "method": MethodSection,
    "study": StudySection,
}


def read_problem_file(path: Path, changes: dict[str, object] | None = None) -> ProblemFile:
    """`changes` take the place of the file's own values, under keys such as "mesh.divisions"."""
    data = read_toml(path)
    for key, value in (changes or {}).items():
        table, dot, name = key.partition(".")
        if not dot or not isinstance(data.setdefault(table, {}), dict):
            raise InputError(
                f'{path}: a change names a table and one of its keys, as "mesh.divisions", not {key!r}'
            )
        data[table][name] = value
    if type(version := data.get("format")) is int and version > FORMAT:
        raise InputError(
            f"{path}: format {version} is newer than this mixverify reads ({FORMAT}); upgrade mixverify"
        )
    return validated(ProblemFile, data, path)
