"""The reader of Gmsh's $ElementData sections.

meshio reads them only if every element has a value, and in the order of the file.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from meshio import CellBlock

from mixverify._support.aliases import Floats, Indices
from mixverify.io.meshes.contents import BlockValues


@dataclass(frozen=True)
class GmshFormat:
    """The three numbers of a file's $MeshFormat."""

    version: float  # such as 2.2 or 4.1
    binary: bool  # else ASCII
    size_bytes: int  # the width of a size_t in a binary file of format 4.1: 4 or 8


def array_name(section: bytes) -> str:
    """Return the name of the array in an $ElementData `section`, or "" if it has none."""
    name = re.match(rb'\s*[1-9]\d*\s+"(.*)"', section)
    return name[1].decode(errors="replace") if name else ""


def read_element_data(
    sections: list[bytes],
    names: Collection[str],
    elements: bytes,
    blocks: list[CellBlock],
    file_format: GmshFormat,
) -> dict[str, BlockValues]:
    """Read the arrays with these `names` from the $ElementData `sections`, and return them by name.

    `elements` is the $Elements section, and `blocks` is what meshio has read from it. A name may
    have several sections, each for some of the elements; of two values, the later one counts.
    """
    requested = [section for section in sections if array_name(section) in names]
    if not requested:
        return {}
    block_starts = np.cumsum([len(block) for block in blocks])[:-1]
    numbers_by_block = np.split(_element_numbers(elements, blocks, file_format), block_starts)
    arrays: dict[str, BlockValues] = defaultdict(list)
    for section in requested:
        given_numbers, values = _parse_values(section, file_format.binary)
        order = np.argsort(given_numbers)
        for block, numbers in zip(blocks, numbers_by_block, strict=True):
            has_value = np.isin(numbers, given_numbers)
            rows = order[np.searchsorted(given_numbers[order], numbers[has_value])]
            with_value = CellBlock(block.type, block.data[has_value])
            arrays[array_name(section)].append((with_value, values[rows]))
    return arrays


def _parse_values(section: bytes, binary: bool) -> tuple[Indices, Floats]:
    """Return the element numbers of an $ElementData, and their values (element, component)."""
    # The header has three counted lists: of strings, of reals, and of integers. The integers are
    # the time step, the number of components and the number of elements.
    for _ in range(3):
        count, section = section.lstrip().split(b"\n", 1)
        *entries, section = section.split(b"\n", int(count))
    components = int(entries[1])
    rows = int(entries[2])
    if binary:
        records = np.frombuffer(section, [("number", "i4"), ("values", "f8", (components,))], rows)
        return records["number"].astype(np.int64), records["values"]
    table = np.array(section.split(), dtype=float).reshape(rows, 1 + components)
    return table[:, 0].astype(np.int64), table[:, 1:]


def _element_numbers(section: bytes, blocks: list[CellBlock], file_format: GmshFormat) -> Indices:
    """Return the number with which each element of the $Elements `section` begins.

    They come in the order of the file, which is that of meshio's `blocks`.
    """
    if file_format.version >= 4:
        return _numbers_in_format_4(section, blocks, file_format)
    count, elements = section.lstrip().split(b"\n", 1)
    if file_format.binary:
        return _numbers_in_binary_format_2(elements, int(count), blocks)
    return np.array(re.findall(rb"(?m)^[ \t]*(\d+)", elements), dtype=np.int64)


def _numbers_in_binary_format_2(elements: bytes, count: int, blocks: list[CellBlock]) -> Indices:
    """Step through runs of elements, each headed by their type, count and number of tags."""
    words = np.frombuffer(elements, "i4", len(elements) // 4)
    block_widths = [block.data.shape[1] for block in blocks]
    node_counts = np.repeat(block_widths, [len(block) for block in blocks])
    numbers: list[int] = []
    position = 0
    while len(numbers) < count:
        start = position + 3
        _, run_length, tag_count = words[position:start].tolist()
        width = 1 + tag_count + int(node_counts[len(numbers)])
        position = start + run_length * width
        numbers += words[start:position:width].tolist()
    return np.array(numbers, dtype=np.int64)


def _numbers_in_format_4(
    section: bytes, blocks: list[CellBlock], file_format: GmshFormat
) -> Indices:
    """Step through the blocks. Positions count bytes in a binary file, and else numbers."""
    words: np.ndarray
    if file_format.binary:
        words = np.frombuffer(section, "u1")
        int_width, size_width = 4, file_format.size_bytes
    else:
        words = np.array(section.split(), dtype=np.int64)
        int_width, size_width = 1, 1
    numbers = []
    position = 4 * size_width  # the header of the section is four size_t
    for block in blocks:
        start = position + 3 * int_width + size_width  # that of a block is three int and a size_t
        width = 1 + block.data.shape[1]
        position = start + size_width * len(block) * width
        entries = words[start:position]
        if file_format.binary:
            entries = entries.view(f"u{size_width}")
        numbers.append(entries[::width].astype(np.int64))
    return np.concatenate(numbers)
