"""The keys of a problem file, which docs/study.md and docs/darcy.md describe for users.

This is a released format. Files of every earlier version must keep their meaning: add keys, and
never change one.
"""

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
from mixverify.io.problems.selections import Selection, parse_selection
from mixverify.io.problems.values import (
    Axes,
    BoundaryFiles,
    ColumnNames,
    ConstantNumber,
    Divisions,
    FileName,
    FileNames,
    Matrix,
    OptionalFormula,
    PartNames,
    as_matrix,
    formula_or_matrix,
)

PROBLEM_FILE_FORMAT = 1  # the newest version that is read, and the default of the key `format`
ELSEWHERE = "elsewhere"  # the key of [boundary] and of [regions] for all that they do not name
_MAX_LEVELS = 100  # uniform or adaptive; it also keeps the estimate of the unknowns finite
_MIN_TOLERANCE = 1e-11  # every interval allows for 1e-12 of round-off, several times
WHOLE_DOMAIN = "domain"  # in study.mean_in, unless a region has that name

# The keys of [mesh] that go with only one origin of the mesh.
_DOMAIN_KEYS = ("size", "divisions", "diagonal")
_FILE_KEYS = ("boundary_file", "tags", "region_tags", "slits")


class _Table(BaseModel):
    """A TOML table. It refuses an unknown key, and says where a misplaced one belongs."""

    model_config = ConfigDict(strict=True, frozen=True, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _has_only_known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise InputError(f"must be a table, with the keys {', '.join(cls.model_fields)}")
        for key in data:
            if key in cls.model_fields:
                continue
            for name, section in _SECTIONS.items():
                if key in section.model_fields:
                    raise InputError(f"the key {key!r} belongs under [{name}]")
            raise unknown("key", key, cls.model_fields)
        return data


class CellwiseEntry(_Table):
    """A permeability that is given cell by cell, such as { array = "k.npy" }."""

    cell_data: str | None = None  # the name of an array in the mesh file
    array: str | None = None  # the name of a file, with values on equal blocks
    shape: list[PositiveInt] | None = None  # the number of those blocks along each axis
    layer: PositiveInt | None = None  # of a 3D array on a 2D mesh, counted from 1
    axes: Axes = ()  # of the array's indices; by default x, y and z

    @model_validator(mode="after")
    def _has_one_origin(self) -> CellwiseEntry:
        if (self.cell_data is None) == (self.array is None):
            raise InputError(
                'give either cell_data = "its name in the mesh file" or '
                'array = "the name of a file"'
            )
        if self.array is None and (self.shape or self.layer or self.axes):
            raise InputError("shape and layer go with an array, and so does axes")
        return self


Permeability = Formula | Matrix | CellwiseEntry  # K as the file gives it


def _permeability(value: object) -> Permeability:
    if not isinstance(value, dict):
        return formula_or_matrix(value)
    if value.keys().isdisjoint(CellwiseEntry.model_fields):
        raise InputError(
            'a table here takes cell_data = "name" or array = "file"; groups of cells go under '
            "[regions], as in sand = { permeability = 100 }"
        )
    return CellwiseEntry.model_validate(value)


class RegionEntry(_Table):
    """An entry of [regions]. What it leaves out is taken from [problem]."""

    permeability: Annotated[Permeability | None, PlainValidator(_permeability)] = None  # K
    source: OptionalFormula = None  # f


class Well(_Table):
    """An entry of [wells]: a point source, which adds `rate` times a Dirac measure to f."""

    at: list[ConstantNumber]  # its coordinates
    rate: ConstantNumber  # positive for an injector, negative for a producer


def _name_wells(value: object) -> object:
    """Name the wells "1", "2", ... if they are written as [[wells]], which gives them no names."""
    if isinstance(value, list):
        return {str(number): well for number, well in enumerate(value, 1)}
    return value


class ProblemSection(_Table):
    """The table [problem]: the data of σ = −K∇u, div σ = f."""

    exact: OptionalFormula = None  # u, from which f and the boundary data then follow
    source: OptionalFormula = None  # f
    permeability: Annotated[Permeability | None, PlainValidator(_permeability)] = None  # K
    singular_point: list[ConstantNumber] | None = None  # a vertex; quadrature is graded towards it


class MeshSection(_Table):
    """The table [mesh], which has exactly one of `domain`, `file` and `files`."""

    domain: str | None = None  # the name of a built-in domain
    file: FileName = None  # a mesh that is refined for the later levels
    files: FileNames = ()  # a mesh for each level, from coarse to fine
    cell: str | None = None  # the cell type; by default the domain's first, or the file's
    size: list[ConstantNumber] | None = None  # the sides of a rectangle or a box
    divisions: Divisions = 4  # of a built-in domain, on the first level
    diagonal: str | None = None  # how the squares of a built-in domain are cut into triangles
    # For each VTK or XDMF file, one with its tagged facets; or for one, a file for each part.
    boundary_file: BoundaryFiles = ()
    tags: str | None = None  # the array of cell data that tags the facets, in VTK or XDMF
    region_tags: str | None = None  # and the one that tags the cells
    slits: PartNames = ()  # the boundary parts that are meant to lie against each other
    parts: dict[str, Annotated[Selection, PlainValidator(parse_selection)]] = {}  # by name

    @model_validator(mode="after")
    def _has_one_origin(self) -> MeshSection:
        if len(self.model_fields_set & {"domain", "file", "files"}) != 1:
            raise InputError(
                'give either a domain, such as domain = "unit_square", or a mesh file, or a list '
                "of files"
            )
        one_for_each = isinstance(self.boundary_file, tuple) and not self.side_files
        if self.files and not (one_for_each and len(self.boundary_file) in (0, len(self.files))):
            raise InputError("boundary_file must name one file for each mesh file")
        if 0 < len(self.side_files) < len(self.boundary_file):
            raise InputError(
                "two files of boundary_file have the same name, which is that of their part; name "
                'the parts, as in boundary_file = { inlet = "a/side.vtu", outlet = "b/side.vtu" }'
            )
        for key in sorted(self.model_fields_set):
            if self.domain is None and key in _DOMAIN_KEYS:
                raise InputError(
                    f"{key} belongs to a built-in domain; a file is itself the first mesh, so "
                    "leave it out"
                )
            if self.domain is not None and key in _FILE_KEYS:
                raise InputError(
                    f"{key} belongs to a mesh file, and not to a built-in domain; leave it out"
                )
        return self

    @property
    def file_pairs(self) -> list[tuple[str, str | None]]:
        """The name of each mesh file, with that of its boundary file or None."""
        mesh_files = self.files or (self.file or "",)
        return list(zip_longest(mesh_files, () if self.side_files else self.boundary_file))

    @property
    def side_files(self) -> dict[str, str]:
        """The file of each boundary part, if `boundary_file` has one for each."""
        if isinstance(self.boundary_file, dict):
            return self.boundary_file
        if self.file and len(self.boundary_file) > 1:
            return {Path(name).stem: name for name in self.boundary_file}
        return {}


class MethodSection(_Table):
    """The table [method]: the element, and how Neumann data is imposed."""

    family: str = "RT"  # or BDM or BDFM, in any case
    order: int | None = None  # k; by default the lowest of the family
    neumann: Literal["strong", "nitsche", "nonsymmetric_nitsche", "penalty"] = "strong"


class StudySection(_Table):
    """The table [study]: the sequence of meshes, and what is expected of it."""

    refine: Literal["uniform", "adaptive"] = "uniform"
    levels: int = Field(default=4, ge=1, le=_MAX_LEVELS)  # the number of meshes
    expect: dict[str, ConstantNumber] = {}  # orders by column, in place of those of the theory
    unjudged: ColumnNames = ()  # the columns that are measured, but get no verdict
    reference: Literal["finest"] | None = None  # adds the distances from the finest solution
    bounds: bool = True  # whether given data gets guaranteed bounds
    tolerance: ConstantNumber | None = None  # refine until the bounds are so narrow
    mean_on: PartNames = ()  # the boundary parts over which the mean of u is asked for
    mean_in: PartNames = ()  # and the regions, or WHOLE_DOMAIN
    points: dict[str, list[ConstantNumber]] = {}  # where u is asked for, by name

    @model_validator(mode="after")
    def _has_a_reachable_tolerance(self) -> StudySection:
        if self.tolerance is not None and not _MIN_TOLERANCE <= self.tolerance < 1:
            raise InputError(
                f"the tolerance is a share, from {_MIN_TOLERANCE:g} to below 1, and not "
                f"{self.tolerance:g}"
            )
        return self


class BoundaryEntry(_Table):
    """An entry of [boundary] that is written as a table, such as { robin = 1e4, u0 = "x" }."""

    dirichlet: OptionalFormula = None  # u
    neumann: OptionalFormula = None  # σ·n
    robin: ConstantNumber | None = None  # ε
    u0: OptionalFormula = None  # with robin; see `Boundary`
    g: OptionalFormula = None  # likewise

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
    """The condition ε (σ·n − g) = u − u0 on a part: Darcy's `Condition`, with formulas as data."""

    epsilon: float = 0.0  # 0 for Dirichlet, and infinite for Neumann
    u0: Formula | None = None  # None stands for 0, or for the value of the exact solution
    g: Formula | None = None  # likewise

    @property
    def kind(self) -> str:
        """Its name for the user: "Dirichlet", "Neumann", or "Robin" with ε."""
        return {0: "Dirichlet", math.inf: "Neumann"}.get(self.epsilon, f"Robin {self.epsilon:g}")

    @property
    def data(self) -> list[Formula]:
        """Those of u0 and g that are given."""
        return [formula for formula in (self.u0, self.g) if formula]


def _boundary(value: object) -> Boundary:
    epsilons = {"dirichlet": 0.0, "neumann": math.inf}
    if isinstance(value, str) and value.lower() in epsilons:
        return Boundary(epsilon=epsilons[value.lower()])
    if not isinstance(value, dict):
        raise InputError(
            f'must be "dirichlet", "neumann" or a table such as {{ robin = 1e4 }}, not {value!r}'
        )
    entry = BoundaryEntry.model_validate(value)
    if entry.dirichlet:
        return Boundary(epsilon=0.0, u0=entry.dirichlet)
    if entry.neumann:
        return Boundary(epsilon=math.inf, g=entry.neumann)
    return Boundary(epsilon=entry.robin or 0.0, u0=entry.u0, g=entry.g)


class ProblemFile(_Table):
    """A whole problem file, with its formulas parsed. It is yet to be checked against its mesh."""

    format: int = Field(default=PROBLEM_FILE_FORMAT, ge=1)
    problem: ProblemSection = Field(default_factory=ProblemSection)
    mesh: MeshSection
    method: MethodSection = Field(default_factory=MethodSection)
    # The keys of these two are the names or the numbers of parts of the mesh, or ELSEWHERE.
    boundary: dict[str, Annotated[Boundary, PlainValidator(_boundary)]] = {}
    regions: dict[str, RegionEntry] = {}
    wells: Annotated[dict[str, Well], BeforeValidator(_name_wells)] = {}  # by name
    study: StudySection = Field(default_factory=StudySection)

    @property
    def permeabilities(self) -> dict[str, Permeability]:
        """Each K that is given, by its full key, such as "regions.sand.permeability"."""
        return {
            f"{key}.permeability": entry.permeability
            for key, entry in self._material_tables.items()
            if entry.permeability
        }

    @property
    def _material_tables(self) -> dict[str, ProblemSection | RegionEntry]:
        """The tables that can give K and f, by their full keys."""
        regions = {f"regions.{name}": entry for name, entry in self.regions.items()}
        return {"problem": self.problem, **regions}

    def formulas(self) -> list[tuple[str, Formula]]:
        """Return every formula with its key: the exact solution, f, K, then the boundary data."""
        found = [("problem.exact", self.problem.exact)]
        for key, table in self._material_tables.items():
            found.append((f"{key}.source", table.source))
        for key, permeability in self.permeabilities.items():
            found += [(key, entry) for row in as_matrix(permeability) for entry in row]
        for part, condition in self.boundary.items():
            found += [(f"boundary.{part}", formula) for formula in condition.data]
        return [(key, formula) for key, formula in found if formula]


# The tables in which a misplaced key is looked for.
_SECTIONS: dict[str, type[_Table]] = {
    "problem": ProblemSection,
    "mesh": MeshSection,
    "method": MethodSection,
    "study": StudySection,
}


def read_problem_file(path: Path, changes: dict[str, object] | None = None) -> ProblemFile:
    """Read and validate the TOML file at `path`, without opening the files that it names.

    `changes` replace the file's own values, under keys such as "mesh.divisions".
    """
    data = read_toml(path)
    for key, value in (changes or {}).items():
        table, dot, name = key.partition(".")
        if not dot or not isinstance(data.setdefault(table, {}), dict):
            raise InputError(
                f'{path}: a change names a table and one of its keys, as "mesh.divisions", '
                f"not {key!r}"
            )
        data[table][name] = value
    # Before the validation, which would only complain of the unknown keys of a newer format.
    version = data.get("format")
    if type(version) is int and version > PROBLEM_FILE_FORMAT:
        raise InputError(
            f"{path}: format {version} is newer than this mixverify reads "
            f"({PROBLEM_FILE_FORMAT}); upgrade mixverify"
        )
    return validated(ProblemFile, data, path)
