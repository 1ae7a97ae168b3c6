"""What a mesh file holds, whatever its format."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field

import numpy as np
from meshio import CellBlock

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError

_MOST_LISTED = 8

BlockValues = list[tuple[CellBlock, np.ndarray]]  # an array of cell data, on each block that has it


@dataclass(frozen=True)
class Wanted:
    """What a problem file needs of the cells. The rest is not read, so that it cannot stand in the way."""

    regions: bool = False
    region_tags: str | None = None  # the array of cell data that tells the regions apart
    cell_data: tuple[str, ...] = ()


@dataclass(frozen=True)
class Group:
    """A physical group, a side set, or the elements with one value of a tag."""

    number: int
    name: str  # may be empty
    dimension: int
    blocks: list[CellBlock]
    nodes: Indices | None = None  # of a node set, which stands for the boundary facets between them

    @property
    def label(self) -> str:
        return printable(self.name) or str(self.number)


@dataclass(frozen=True)
class Contents:
    points: Floats
    blocks: list[CellBlock]  # all elements, of every dimension
    groups: list[Group]
    notes: list[str] = field(default_factory=list)
    cell_data: dict[str, BlockValues] = field(
        default_factory=dict
    )  # every name; the values, if they are wanted


def top_dimension(blocks: Iterable[CellBlock]) -> int:
    return max((block.dim for block in blocks if len(block)), default=0)


def printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def listed(names: Iterable[str]) -> str:
    unique = [printable(name) for name in dict.fromkeys(names)]
    rest = len(unique) - _MOST_LISTED
    return ", ".join(unique[:_MOST_LISTED]) + f" and {rest} more" * (rest > 0)


def ignored(what: str, names: Iterable[str]) -> list[str]:
    """The note on these things, if there are any."""
    return [f"Ignored in the mesh file: {what} ({text})."] if (text := listed(names)) else []


@contextmanager
def parsing() -> Iterator[io.StringIO]:
    """Keeps what a parser prints from the terminal, and turns its failure into a message."""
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
