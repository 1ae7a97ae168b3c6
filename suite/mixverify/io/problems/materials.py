"""Matching K and f of a problem file with the regions of its mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify._support.messages import listed
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.parts import UNTAGGED, Part, Parts
from mixverify.io.problems.array_files import read_array
from mixverify.io.problems.cellwise import BlockArray, CellData, require_component_count
from mixverify.io.problems.formulas import Formula
from mixverify.io.problems.intervals import bounds_within
from mixverify.io.problems.meshes import existing_file
from mixverify.io.problems.schema import ELSEWHERE, CellwiseEntry, Permeability, ProblemFile
from mixverify.io.problems.values import Matrix, as_matrix

# The regions of a built-in domain, or of a mesh file whose groups of cells are not used.
_SINGLE_REGION = Parts([Part(None, UNTAGGED, frozenset([1]))], kind="region")


@dataclass(frozen=True)
class Piece:
    """K or f as one key of the problem file gives it, with the regions in which that key holds."""

    key: str  # such as "regions.sand.permeability"
    value: Formula | Matrix | CellData | BlockArray  # f is always a formula
    tags: frozenset[int] | None = None  # of its regions; None for all
    stepwise: bool = False  # whether its formulas are proved to be constant on each cell

    def __str__(self) -> str:
        if not isinstance(self.value, tuple):
            return str(self.value)
        rows = [f"[{', '.join(map(str, row))}]" for row in self.value]
        return f"[{', '.join(rows)}]"

    @property
    def rows(self) -> Matrix:
        """Its formulas as a matrix: 1×1 for a scalar, and empty if it is given cell by cell."""
        return as_matrix(self.value)

    @property
    def formulas(self) -> list[Formula]:
        """The entries of `rows`, row after row."""
        return [entry for row in self.rows for entry in row]

    @property
    def varies_in_cells(self) -> bool:
        """Whether it has a formula that depends on the position."""
        return not all(formula.is_constant for formula in self.formulas)

    def is_constant_on_each_cell(self, grid: Grid) -> bool:
        """Tell whether interval arithmetic proves that of its formulas, on its cells of `grid`."""
        low, high = (corners[self.cells(grid)] for corners in grid.cell_boxes())
        ranges = (bounds_within(formula, low, high) for formula in self.formulas)
        return all(np.array_equal(least, greatest) for least, greatest in ranges)

    def cells(self, grid: Grid) -> np.ndarray:
        """Return a mask of the cells of `grid` in which it holds."""
        if self.tags is None or grid.regions is None:
            return np.ones(grid.cell_count, dtype=bool)
        return np.isin(grid.regions, list(self.tags))

    def at(self, points: Floats) -> Floats:
        """Return its formulas at `points` (..., coordinate), as matrices (..., n, n)."""
        rows = [np.stack([entry.at(points) for entry in row], axis=-1) for row in self.rows]
        return np.stack(rows, axis=-2)

    def on(self, grid: Grid) -> Floats:
        """Return (cell, n, n): its matrix at the centre of each of its own cells of `grid`."""
        cells = self.cells(grid)
        if isinstance(self.value, CellData | BlockArray):
            return self.value.on(grid)[cells]
        if self.varies_in_cells:
            return self.at(grid.centres()[cells])
        return self.at(np.zeros((cells.sum(), 1)))  # any points will do, and centres are costly


def on_cells(pieces: list[Piece], grid: Grid) -> Floats:
    """Join `pieces` into one array (cell, n, n) of their values at the centres of `grid`.

    n is 1 if all are scalars; else a scalar becomes a multiple of the identity. A cell that is in
    none of the pieces has zero.
    """
    piece_values = [piece.on(grid) for piece in pieces]
    size = max((values.shape[1] for values in piece_values), default=1)
    joined = np.zeros((grid.cell_count, size, size))
    for piece, values in zip(pieces, piece_values, strict=True):
        joined[piece.cells(grid)] = values if values.shape[1] == size else values * np.eye(size)
    return joined


@dataclass(frozen=True)
class Materials:
    """K and f on the whole mesh."""

    regions: Parts  # a single one, unless the problem file has [regions]
    permeability: list[Piece]  # together they cover the mesh; with none, K is 1
    source: list[Piece]  # f is 0 where none holds

    @property
    def notes(self) -> list[str]:
        """The notes on how the files of the arrays were understood."""
        arrays = [piece.value for piece in self.permeability if isinstance(piece.value, BlockArray)]
        return [note for array in arrays for note in array.notes]

    def with_steps_on(self, grid: Grid) -> Materials:
        """Mark as `stepwise` the formulas with cases that `grid` and its refinements follow."""

        def marked(piece: Piece) -> Piece:
            has_cases = any("if" in formula.words for formula in piece.formulas)
            return replace(piece, stepwise=has_cases and piece.is_constant_on_each_cell(grid))

        return Materials(
            self.regions, [*map(marked, self.permeability)], [*map(marked, self.source)]
        )


def materials_of(
    file: ProblemFile, regions: Parts | None, grid: Grid, axes: str, folder: Path
) -> Materials:
    """Assign K and f of `file` to the `regions` of `grid`, which are None if it has only one.

    `axes` are the mesh file's coordinates, and arrays are read from `folder`. Raises `InputError`
    for an unknown region, for one without K, and for a K that does not fit the mesh.
    """
    regions = regions or _SINGLE_REGION
    entry_names = _entry_names_by_tag(file, regions)
    permeabilities = _assignments(file, "permeability", entry_names)
    sources = _assignments(file, "source", entry_names)
    _require_permeability_everywhere(file, regions, entry_names, permeabilities)

    def load(assignment: _Assignment) -> Piece:
        try:
            value = _load_value(assignment.value, grid, axes, folder)
        except InputError as error:
            raise InputError(f"{assignment.key}: {error}") from None
        everywhere = len(assignment.tags) == len(entry_names)
        return Piece(assignment.key, value, None if everywhere else frozenset(assignment.tags))

    return Materials(regions, list(map(load, permeabilities)), list(map(load, sources)))


@dataclass
class _Assignment:
    """A key of the problem file, its value as it is written, and the tags where it holds."""

    key: str
    value: Permeability
    tags: set[int]


def _entry_names_by_tag(file: ProblemFile, regions: Parts) -> dict[int, str | None]:
    """Return for each tag the name of the entry of [regions] that holds there, or None."""
    names: dict[int, str] = {}
    named = regions.named_by(file.regions, optional=ELSEWHERE, table="regions")
    for region, name in named.items():
        for tag in region.tags:
            first_name = names.setdefault(tag, name)
            if file.regions[first_name] != file.regions[name]:
                raise InputError(
                    f"regions: some cells are in both {first_name!r} and {name!r}, which have "
                    "different values; name only the smaller region, and give the rest its values "
                    f"as {ELSEWHERE}"
                )
    # If a region of the mesh has that name, the key means that region.
    default = ELSEWHERE if ELSEWHERE in file.regions and not regions.find(ELSEWHERE) else None
    return {tag: names.get(tag, default) for tag in regions.names}


def _assignments(
    file: ProblemFile,
    quantity: Literal["permeability", "source"],
    entry_names: dict[int, str | None],
) -> list[_Assignment]:
    """Group the tags by the key that gives them `quantity`: their region's, or else [problem]'s."""
    assignments: dict[str, _Assignment] = {}
    for tag, name in entry_names.items():
        if name is not None and getattr(file.regions[name], quantity):
            key, value = f"regions.{name}.{quantity}", getattr(file.regions[name], quantity)
        else:
            key, value = f"problem.{quantity}", getattr(file.problem, quantity)
        if value:
            assignments.setdefault(key, _Assignment(key, value, set())).tags.add(tag)
    return list(assignments.values())


def _require_permeability_everywhere(
    file: ProblemFile,
    regions: Parts,
    entry_names: dict[int, str | None],
    permeabilities: list[_Assignment],
) -> None:
    """Refuse a region that seems forgotten, where the default K = 1 would be silently wrong.

    That is one without K if others have one, and else one that [regions] does not mention.
    """
    if not file.regions:
        return
    if permeabilities:
        covered = {tag for assignment in permeabilities for tag in assignment.tags}
    else:
        covered = {tag for tag, name in entry_names.items() if name}
    forgotten = [name for tag, name in regions.names.items() if tag not in covered]
    if forgotten:
        raise InputError(
            f"regions: there is no permeability for {listed(forgotten)}; give it one, or all the "
            f"rest one as {ELSEWHERE} = {{ permeability = 1 }}; the mesh has: {regions}"
        )


def _load_value(
    value: Permeability, grid: Grid, axes: str, folder: Path
) -> Formula | Matrix | CellData | BlockArray:
    """Check that `value` fits `grid`, and read the cell data or the array that it may name."""
    if isinstance(value, tuple) and len(value) != grid.dimension:
        raise InputError(f"a {grid.dimension}D mesh needs {grid.dimension} rows, not {len(value)}")
    if not isinstance(value, CellwiseEntry):
        return value
    if value.cell_data is not None:
        if value.cell_data not in grid.cell_data:
            raise InputError("cell_data needs a mesh file; for a built-in domain, give an array")
        require_component_count(grid.cell_data[value.cell_data].shape[1], axes)
        return CellData(value.cell_data, axes)
    name = value.array or ""
    array = read_array(existing_file(folder, name), value, axes)
    require_component_count(array.values.shape[-1], array.axes)
    low, high = grid.cell_boxes()
    notes = array.notes
    if not value.axes:
        notes = notes + _warning_if_transposed(name, array.values.shape[:-1], low)
    return BlockArray(name, array.values, low.min(axis=0), high.max(axis=0), array.axes, notes)


def _warning_if_transposed(name: str, shape: tuple[int, ...], lowest_corners: Floats) -> list[str]:
    """Warn if the cells, given by their `lowest_corners`, have the `shape` in another order."""
    divisions = tuple(len(np.unique(coordinates)) for coordinates in lowest_corners.T)
    if shape == divisions or sorted(shape) != sorted(divisions):
        return []
    blocks, cells = (" × ".join(map(str, counts)) for counts in (shape, divisions))
    unused = list(range(len(shape)))
    guess = ""
    for count in shape:
        axis = next(axis for axis in unused if divisions[axis] == count)
        unused.remove(axis)
        guess += "xyz"[axis]
    return [
        f"Warning: the {blocks} blocks of {name} lie on {cells} divisions. If its first index does "
        f'not run along x, say so, as in axes = "{guess}"; if it does, write '
        f'axes = "{"xyz"[: len(shape)]}".'
    ]
