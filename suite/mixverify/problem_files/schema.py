"""The keys of a problem file. Files of every earlier format must keep their meaning: add keys, never change one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from mixverify.errors import InputError, unknown
from mixverify.files import read_toml, validated
from mixverify.problem_files.formulas import Formula, parse

FORMAT = 1
MOST_LEVELS = 100
ELSEWHERE = "elsewhere"  # the key of [boundary] for the parts that it does not name

Matrix = tuple[tuple[Formula, ...], ...]


def _formula(value: object) -> Formula:
    if type(value) not in (str, int, float):
        raise InputError('must be a number or a formula in quotes, such as "1 + x^2"')
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"must be finite, not {value}")
    return parse(str(value))


def _number(value: object) -> float:
    """A number, or a formula without variables such as "2/3"."""
    if not isinstance(number := _formula(value).tree, float):
        raise InputError("must be a number; it cannot depend on the position")
    return number


def _permeability(value: object) -> Formula | Matrix:
    if isinstance(value, dict):
        raise InputError('cannot be given by groups of cells; write a formula, such as "if(x < 0.5, 100, 1)"')
    if not isinstance(value, list):
        return _formula(value)
    if not value or any(not isinstance(row, list) or len(row) != len(value) for row in value):
        raise InputError('a matrix must be square and written by rows, such as [["2", "x"], ["x", "3"]]')
    return tuple(tuple(map(_formula, row)) for row in value)


def _file_name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError("must be the name of one file, in quotes; the finer meshes are made by refining it")
    return value


def _parts(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if any(type(name) not in (str, int) for name in names):
        raise InputError('must list boundary parts by name or number, such as ["crack"] or ["untagged"]')
    return tuple(map(str, names))


def _columns(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if not all(isinstance(name, str) for name in names):
        raise InputError('must list columns by name, such as ["scalar_l2"]')
    return tuple(map(str, names))


Given = Annotated[Formula | None, PlainValidator(_formula)]
Number = Annotated[float, PlainValidator(_number)]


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


class ProblemSection(Section):
    exact: Given = None
    source: Given = None
    permeability: Annotated[Formula | Matrix | None, PlainValidator(_permeability)] = None
    singular_point: list[Number] | None = None


class MeshSection(Section):
    domain: str | None = None
    file: Annotated[str | None, PlainValidator(_file_name)] = None
    cell: str | None = None
    divisions: int = Field(default=4, ge=1, le=10**9)
    diagonal: str | None = None
    boundary_file: str | None = None
    tags: str | None = None
    slits: Annotated[tuple[str, ...], PlainValidator(_parts)] = ()

    @model_validator(mode="after")
    def _has_one_origin(self) -> MeshSection:
        if (self.domain is None) == (self.file is None):
            raise InputError('give either a domain, such as domain = "unit_square", or a mesh file')
        for key in sorted(self.model_fields_set):
            if self.file is not None and key in ("divisions", "diagonal"):
                raise InputError(
                    f"{key} belongs to a built-in domain; a file is itself the first mesh, so leave it out"
                )
            if self.file is None and key in ("boundary_file", "tags", "slits"):
                raise InputError(f"{key} belongs to a mesh file, and not to a built-in domain; leave it out")
        return self


class MethodSection(Section):
    family: str = "RT"
    order: int | None = None
    neumann: Literal["strong", "nitsche", "nonsymmetric_nitsche", "penalty"] = "strong"


class StudySection(Section):
    refine: Literal["uniform", "adaptive"] = "uniform"
    levels: int = Field(default=4, ge=1, le=MOST_LEVELS)
    expect: dict[str, Number] = {}
    unjudged: Annotated[tuple[str, ...], PlainValidator(_columns)] = ()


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
            raise InputError('u0 and g go with robin; write { dirichlet = "..." } or { neumann = "..." }')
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
        raise InputError(f'must be "dirichlet", "neumann" or a table such as {{ robin = 1e4 }}, not {value!r}')
    entry = BoundaryEntry.model_validate(value)
    epsilon = math.inf if entry.neumann else entry.robin or 0.0
    return Boundary(epsilon=epsilon, u0=entry.dirichlet or entry.u0, g=entry.neumann or entry.g)


class ProblemFile(Section):
    format: int = Field(default=FORMAT, ge=1)
    problem: ProblemSection = Field(default_factory=ProblemSection)
    mesh: MeshSection
    method: MethodSection = Field(default_factory=MethodSection)
    boundary: dict[str, Annotated[Boundary, PlainValidator(_boundary)]] = {}
    study: StudySection = Field(default_factory=StudySection)

    def formulas(self) -> list[tuple[str, Formula]]:
        """Every formula, with its key."""
        given = self.problem.permeability
        entries = [entry for row in given for entry in row] if isinstance(given, tuple) else [given]
        found = [("problem.exact", self.problem.exact), ("problem.source", self.problem.source)]
        found += [("problem.permeability", entry) for entry in entries]
        found += [(f"boundary.{part}", formula) for part, entry in self.boundary.items() for formula in entry.data]
        return [(key, formula) for key, formula in found if formula]


_SECTIONS: dict[str, type[Section]] = {
    "problem": ProblemSection,
    "mesh": MeshSection,
    "method": MethodSection,
    "study": StudySection,
}


def read_problem_file(path: Path) -> ProblemFile:
    data = read_toml(path)
    if type(version := data.get("format")) is int and version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this mixverify reads ({FORMAT}); upgrade mixverify")
    return validated(ProblemFile, data, path)
