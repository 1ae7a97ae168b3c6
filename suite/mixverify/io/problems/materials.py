"""K and f of a problem file, laid over the regions of its mesh."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.contents import listed
from mixverify.io.meshes.parts import UNTAGGED, Part, Parts
from mixverify.io.problems.cellwise import Blocks, CellData, matrices, read_array
from mixverify.io.problems.formulas import Formula
from mixverify.io.problems.meshes import existing_file
from mixverify.io.problems.schema import ELSEWHERE, CellwiseEntry, Permeability, ProblemFile
from mixverify.io.problems.values import Matrix

ONE_REGION = Parts([Part(None, UNTAGGED, frozenset([1]))], kind="region")


@dataclass(frozen=True)
class Piece:
    """K or f in some of the regions."""

    key: str  # of the problem file
    value: Formula | Matrix | CellData | Blocks
    tags: frozenset[int] | None = None  # of its regions; None for all

    def __str__(self) -> str:
        if isinstance(self.value, tuple):
            return "[" + ", ".join(f"[{', '.join(map(str, row))}]" for row in self.value) + "]"
        return str(self.value)

    @property
    def rows(self) -> Matrix:
        """Its formulas, as a matrix that has one entry for a scalar. There are none if it is given cell by cell."""
        return (
            ((self.value,),)
            if isinstance(self.value, Formula)
            else self.value
            if isinstance(self.value, tuple)
            else ()
        )

    @property
    def varies_in_cells(self) -> bool:
        return not all(isinstance(entry.tree, float) for row in self.rows for entry in row)

    def cells(self, grid: Grid) -> np.ndarray:
        """Whether it holds in each cell."""
        if self.tags is None or grid.regions is None:
            return np.ones(grid.cell_count, dtype=bool)
        return np.isin(grid.regions, list(self.tags))

    def at(self, points: Floats) -> Floats:
        """The matrices of its formulas, at points (..., coordinate)."""
        return np.stack(
            [np.stack([entry.at(points) for entry in row], axis=-1) for row in self.rows], axis=-2
        )

    def on(self, grid: Grid) -> Floats:
        """Its matrix at the centre of each of its cells."""
        cells = self.cells(grid)
        if isinstance(self.value, CellData | Blocks):
            return self.value.on(grid)[cells]
        return self.at(
            grid.centres()[cells] if self.varies_in_cells else np.zeros((cells.sum(), 1))
        )


def on_cells(pieces: list[Piece], grid: Grid) -> Floats:
    """(cell, n, n), with n = 1 if all are scalars. Cells that are in none of these pieces have zero."""
    found = [(piece.cells(grid), piece.on(grid)) for piece in pieces]
    size = max((values.shape[1] for _, values in found), default=1)
    joined = np.zeros((grid.cell_count, size, size))
    for cells, values in found:
        joined[cells] = values if values.shape[1] == size else values * np.eye(size)
    return joined


@dataclass(frozen=True)
class Materials:
    regions: Parts
    permeability: list[Piece]  # together they cover the mesh; with none, K is 1
    source: list[Piece]  # f is 0 where none holds


def materials_of(
    file: ProblemFile, regions: Parts | None, grid: Grid, axes: str, folder: Path
) -> Materials:
    regions = regions or ONE_REGION
    keys = _keys_by_tag(file, regions)
    tags: dict[tuple[str, str], set[int]] = defaultdict(set)
    given: dict[str, Permeability] = {}
    for quantity in ("permeability", "source"):
        for tag, key in keys.items():
            own = None if key is None else getattr(file.regions[key], quantity)
            if value := own or getattr(file.problem, quantity):
                given[name := f"{f'regions.{key}' if own else 'problem'}.{quantity}"] = value
                tags[quantity, name].add(tag)
    _require_values(
        file,
        regions,
        keys,
        {tag for (of, _), some in tags.items() if of == "permeability" for tag in some},
    )
    pieces: dict[str, list[Piece]] = defaultdict(list)
    for (quantity, key), some in tags.items():
        try:
            value = _resolved(given[key], grid, axes, folder)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        pieces[quantity].append(
            Piece(key, value, None if len(some) == len(keys) else frozenset(some))
        )
    return Materials(regions, pieces["permeability"], pieces["source"])


def _keys_by_tag(file: ProblemFile, regions: Parts) -> dict[int, str | None]:
    """The key of [regions] that holds for each tag, if one does."""
    keys: dict[int, str] = {}
    for region, key in regions.named_by(file.regions, optional=ELSEWHERE, table="regions").items():
        for tag in region.tags:
            if file.regions[other := keys.setdefault(tag, key)] != file.regions[key]:
                raise InputError(
                    f"regions: some cells are in both {other!r} and {key!r}, which have different values; name only "
                    f"the smaller region, and give the rest its values as {ELSEWHERE}"
                )
    rest = ELSEWHERE if ELSEWHERE in file.regions and not regions.find(ELSEWHERE) else None
    return {tag: keys.get(tag, rest) for tag in regions.names}


def _require_values(
    file: ProblemFile, regions: Parts, keys: dict[int, str | None], covered: set[int]
) -> None:
    """K is 1 by default, but in a region that was forgotten this would be a wrong answer without a word."""
    if file.regions and (
        lacking := [tag for tag, key in keys.items() if tag not in covered and (covered or not key)]
    ):
        raise InputError(
            f"regions: there is no permeability for {listed(regions.names[tag] for tag in lacking)}; give it one, "
            f"or all the rest one as {ELSEWHERE} = {{ permeability = 1 }}; the mesh has: {regions}"
        )


def _resolved(
    given: Permeability, grid: Grid, axes: str, folder: Path
) -> Formula | Matrix | CellData | Blocks:
    if isinstance(given, tuple) and len(given) != grid.dimension:
        raise InputError(f"a {grid.dimension}D mesh needs {grid.dimension} rows, not {len(given)}")
    if not isinstance(given, CellwiseEntry):
        return given
    if given.cell_data is not None:
        if given.cell_data not in grid.cell_data:
            raise InputError("cell_data needs a mesh file; for a built-in domain, give an array")
        matrices(grid.cell_data[given.cell_data][:1], axes)
        return CellData(given.cell_data, axes)
    values = read_array(
        existing_file(folder, given.array or ""), given.shape, given.layer, grid.dimension
    )
    axes = axes if given.layer is None else "xy"
    matrices(values.reshape(-1, values.shape[-1])[:1], axes)
    low, high = grid.cell_boxes()
    return Blocks(given.array or "", values, low.min(axis=0), high.max(axis=0), axes)
