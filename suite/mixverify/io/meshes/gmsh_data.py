"""Gmsh's $ElementData. meshio reads it only if every element has a value, and in the order of the file."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from meshio import CellBlock

from mixverify._support.aliases import Floats, Indices
from mixverify.io.meshes.contents import BlockValues


@dataclass(frozen=True)
class Format:
    version: float
    binary: bool
    size_bytes: int


def name_of(section: bytes) -> str:
    name = re.match(rb'\s*[1-9]\d*\s+"(.*)"', section)
    return name[1].decode(errors="replace") if name else ""


def element_data(
    sections: list[bytes],
    names: Collection[str],
    elements: bytes,
    blocks: list[CellBlock],
    form: Format,
) -> dict[str, BlockValues]:
    """A name may have several sections, each for some of the elements; of two values, the later one counts."""
    arrays: dict[str, BlockValues] = defaultdict(list)
    if wanted := [section for section in sections if name_of(section) in names]:
        numbers = _element_numbers(elements, blocks, form)
        by_block = np.split(numbers, np.cumsum([len(block) for block in blocks])[:-1])
    for section in wanted:
        given, values = _values(section, form.binary)
        order = np.argsort(given)
        for block, ours in zip(blocks, by_block, strict=True):
            rows = order[np.searchsorted(given[order], ours[present := np.isin(ours, given)])]
            arrays[name_of(section)].append(
                (CellBlock(block.type, block.data[present]), values[rows])
            )
    return arrays


def _values(section: bytes, binary: bool) -> tuple[Indices, Floats]:
    """The header has three counted lists: of strings, of reals, and of integers."""
    for _ in range(3):
        count, section = section.lstrip().split(b"\n", 1)
        *header, section = section.split(b"\n", int(count))
    components, rows = int(header[1]), int(header[2])
    if binary:
        table = np.frombuffer(section, [("number", "i4"), ("values", "f8", (components,))], rows)
        return table["number"].astype(np.int64), table["values"]
    plain = np.array(section.split(), dtype=float).reshape(rows, 1 + components)
    return plain[:, 0].astype(np.int64), plain[:, 1:]


def _element_numbers(section: bytes, blocks: list[CellBlock], form: Format) -> Indices:
    """In the order of the file, which is that of meshio's blocks. Each element begins with its number."""
    if form.version < 4:
        count, section = section.lstrip().split(b"\n", 1)
        if not form.binary:
            return np.array(re.findall(rb"(?m)^[ \t]*(\d+)", section), dtype=np.int64)
        words, position = np.frombuffer(section, "i4", len(section) // 4), 0
        numbers: list[int] = []
        nodes = np.repeat(
            [block.data.shape[1] for block in blocks], [len(block) for block in blocks]
        )
        while len(numbers) < int(count):
            _, run, tags = words[position : position + 3].tolist()
            end = position + 3 + run * (width := 1 + tags + int(nodes[len(numbers)]))
            numbers += words[position + 3 : end : width].tolist()
            position = end
        return np.array(numbers, dtype=np.int64)
    found, size = [], form.size_bytes if form.binary else 1
    words = (
        np.frombuffer(section, "u1") if form.binary else np.array(section.split(), dtype=np.int64)
    )
    position = 4 * size
    for block in blocks:
        position += (12 if form.binary else 3) + size
        end = position + size * len(block) * (width := 1 + block.data.shape[1])
        rows = words[position:end].view(f"u{size}") if form.binary else words[position:end]
        found.append(rows[::width].astype(np.int64))
        position = end
    return np.concatenate(found)
