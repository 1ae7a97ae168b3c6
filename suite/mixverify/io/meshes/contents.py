"""What a mesh file holds, whatever its format, and the helpers that all readers share."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field

import numpy as np
from meshio import CellBlock

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify._support.messages import listed, printable

# One array of cell data: each block of elements that has it, with the values on those elements.
BlockValues = list[tuple[CellBlock, np.ndarray]]


@dataclass(frozen=True)
class CellRequest:
    """What a problem file needs to know of the cells, besides their shape.

    Nothing else is interpreted, so a fault in data that is not needed cannot refuse the file.
    """

    regions: bool = False  # whether the groups of cells are needed
    region_tags: str | None = None  # the array of cell data that tells the regions apart
    cell_data: tuple[str, ...] = ()  # the arrays whose values are needed


@dataclass(frozen=True)
class Group:
    """A set of elements: a physical group, a side set, or those with one value of a tag."""

    number: int  # as in the file
    name: str  # may be empty
    dimension: int  # of its elements
    blocks: list[CellBlock]  # its elements
    nodes: Indices | None = None  # of a node set, which stands for the boundary facets between them

    @property
    def label(self) -> str:
        """The name by which messages and problem files know it; its number if it has no name."""
        return printable(self.name) or str(self.number)


@dataclass(frozen=True)
class MeshContents:
    """What the reader of one format returns. The geometry is yet to be checked."""

    points: Floats  # (node, coordinate)
    blocks: list[CellBlock]  # all elements, of every dimension
    groups: list[Group]  # of every dimension
    notes: list[str] = field(default_factory=list)  # sentences on how the file was understood
    # The arrays by name. One that was not requested may be listed without its values.
    cell_data: dict[str, BlockValues] = field(default_factory=dict)


def top_dimension(blocks: Iterable[CellBlock]) -> int:
    """Return the highest dimension of an element in `blocks`, or 0 if there is none."""
    return max((block.dim for block in blocks if len(block)), default=0)


def points_in_space(points: np.ndarray) -> Floats:
    """Return `points` (node, coordinate) as floats, padded with zeros to three coordinates."""
    return np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])


def notes_on_ignored(what: str, names: Iterable[str]) -> list[str]:
    """Return a note that these `names` of the kind `what` are ignored; none if there are none."""
    text = listed(names)
    return [f"Ignored in the mesh file: {what} ({text})."] if text else []


@contextmanager
def parsing() -> Iterator[io.StringIO]:
    """Run a parser silently, and turn any exception from it into an `InputError`.

    Yields the buffer that receives what the parser prints.
    """
    printed = io.StringIO()
    try:
        with (
            redirect_stdout(printed),
            redirect_stderr(printed),
            warnings.catch_warnings(action="ignore"),
        ):
            yield printed
    except InputError:
        raise
    except ModuleNotFoundError as error:
        advice = f"it comes with Firedrake, or run: pip install {error.name}"
        raise InputError(f"reading this file needs the package {error.name}; {advice}") from None
    except FileNotFoundError as error:
        raise InputError(f"a file that it refers to is missing ({printable(str(error))})") from None
    except Exception as error:  # a damaged file can make a parser raise anything
        cause = printable(f"{type(error).__name__}: {error}".removesuffix(": "))[:300]
        raise InputError(f"the file is damaged or unsupported ({cause})") from None
