"""Tables in JSON: arrays by name, a list of records, a record on each line, and any of these under further names."""

import json
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from mixverify._support.exceptions import InputError
from mixverify.io.tables.grid import Grid, numbered_names
from mixverify.io.tables.names import is_size_or_level
from mixverify.io.tables.numbers import is_number

_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:\{|\[|\]\s*$))')


def read(text: str) -> list[Grid]:
    """Empty if the text is not JSON."""
    text = re.sub(r"(?m)^(?:```|//|#).*", "", text)
    if not _START.match(text):
        return []
    # Numbers stay text, so that their digits can be counted.
    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_hook=_unnumbered
    )
    documents, rest = [], 0
    try:
        while start := re.compile(r"\S").search(text, rest):
            document, rest = decoder.raw_decode(text, start.start())
            documents.append(document)
        grids = list(_tables(documents[0] if len(documents) == 1 else documents, []))
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON in line {error.lineno}: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be a table") from None
    if not grids:
        raise InputError(
            'the JSON holds no table; write it as {"h": [...], "err": [...]} or as a list of records'
        )
    return grids


def _unnumbered(node: dict[str, Any]) -> Any:
    """pandas writes a list as an object whose names are the row numbers."""
    return (
        list(node.values())
        if node and list(node) == [str(row) for row in range(len(node))]
        else node
    )


def _tables(node: Any, path: list[str]) -> Iterator[Grid]:
    title = " ".join(path)
    if isinstance(node, dict):
        arrays = {name: child for name, child in node.items() if _is_array(child)}
        if "columns" in arrays and _is_array(node.get("data"), of=list):  # pandas' "split"
            yield from _tables([node["columns"], *node["data"]], path)
        elif any(map(is_size_or_level, arrays)):  # then the arrays further down belong to these
            yield Grid.of_columns(
                (arrays | {n: leaf for n, leaf in _leaves(node) if _is_array(leaf)}).items(), title
            )
        elif arrays and not _holds_lists(
            {n: child for n, child in node.items() if not _is_array(child, shortest=0)}
        ):
            yield Grid.of_columns(arrays.items(), title)
        else:
            for name, child in node.items():
                yield from _tables(child, [*path, name])
    elif _is_array(node, of=list) and all(map(_is_array, node)):
        named = not any(is_number(str(cell)) for cell in node[0])
        header = node[0] if named else numbered_names(len(node[0]))
        yield Grid.of_columns(zip(header, zip_longest(*node[named:]), strict=False), title)
    elif _is_array(node, of=dict, shortest=1):
        records = [
            {name: leaf for name, leaf in _leaves(item) if not isinstance(leaf, list)}
            for item in node
        ]
        if any(map(is_size_or_level, records[0])) or not _holds_lists(node[0]):
            yield Grid.of_records(list(enumerate(records, 1)), title)
            return
        for item, record in zip(node, records, strict=True):
            differing = [
                name
                for name in record
                if any(other.get(name) != record[name] for other in records[:50])
            ]
            yield from _tables(item, [*path, *(f"{name}={record[name]}" for name in differing)])


def _holds_lists(node: dict[str, Any]) -> bool:
    return any(isinstance(leaf, list) for _, leaf in _leaves(node))


def _leaves(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, child in node.items():
        if isinstance(child, dict):
            yield from _leaves(child, f"{prefix}{name} ")
        else:
            yield name if is_size_or_level(name) else prefix + name, child


def _is_array(node: Any, of: Any = str | bool | None, shortest: int = 2) -> bool:
    return (
        isinstance(node, list)
        and len(node) >= shortest
        and all(isinstance(item, of) for item in node)
    )
