"""Tables in JSON: arrays by name, a list of records, a record on each line, and any of these under further names."""

import json
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from mixverify.errors import InputError
from mixverify.table_files.grid import Grid, numbered_names
from mixverify.table_files.names import is_level, size_kind
from mixverify.table_files.numbers import is_number

_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:\{|\[|\]\s*$))')


def read(text: str) -> list[Grid] | None:
    """None if the text is not JSON."""
    text = re.sub(r"(?m)^(?:```|//|#).*", "", text)
    if not _START.match(text):
        return None
    # Numbers stay text, so that their digits can be counted.
    decoder, documents, rest = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), [], 0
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
        raise InputError('the JSON holds no table; write it as {"h": [...], "err": [...]} or as a list of records')
    return grids


def _tables(node: Any, path: list[str]) -> Iterator[Grid]:
    title = " ".join(path)
    if isinstance(node, dict):
        if _is_array(node.get("columns")) and _is_matrix(node.get("data")):  # pandas' "split"
            yield _grid([dict(zip(map(_text, node["columns"]), row, strict=False)) for row in node["data"]], title)
        elif columns := _columns(node):
            yield _grid([dict(zip(columns, row, strict=True)) for row in zip_longest(*columns.values())], title)
        else:
            for name, child in node.items():
                yield from _tables(child, [*path, name])
    elif _is_matrix(node):
        named = not any(is_number(_text(cell)) for cell in node[0])
        header = list(map(_text, node[0])) if named else numbered_names(len(node[0]))
        yield _grid([dict(zip(header, row, strict=False)) for row in node[named:]], title)
    elif isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        records = [{name: value for name, value in _leaves(item) if _is_scalar(value)} for item in node]
        if any(map(_is_size, records[0])) or not any(isinstance(value, list) for _, value in _leaves(node[0])):
            yield _grid(records, title)
            return
        for item, record in zip(node, records, strict=True):
            differing = [name for name in record if any(other.get(name) != record[name] for other in records[:50])]
            yield from _tables(item, [*path, *(f"{name}={_text(record[name])}" for name in differing)])


def _columns(node: dict[str, Any]) -> dict[str, list[Any]]:
    """The arrays of an object. Those further down belong to them if the size is up here."""
    own = {name: values for name, child in node.items() if (values := _array(child))}
    if any(map(_is_size, own)):
        return own | {name: values for name, values in _leaves(node) if _is_array(values)}
    return own if not any(_holds_tables(child) for child in node.values()) else {}


def _array(node: Any) -> list[Any]:
    """pandas writes a column as an object whose names are the row numbers."""
    if isinstance(node, dict) and list(node) == [str(row) for row in range(len(node))]:
        node = list(node.values())
    return node if _is_array(node) else []


def _holds_tables(node: Any) -> bool:
    if isinstance(node, dict):
        return any(isinstance(value, list) for _, value in _leaves(node))
    return isinstance(node, list) and not all(map(_is_scalar, node))


def _leaves(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, child in node.items():
        if isinstance(child, dict):
            yield from _leaves(child, f"{prefix}{name} ")
        else:
            yield name if _is_size(name) else prefix + name, child


def _grid(records: list[dict[str, Any]], title: str) -> Grid:
    rows = [(row, {name: _text(value) for name, value in record.items()}) for row, record in enumerate(records, 1)]
    return Grid.of_records(rows, title)


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def _is_size(name: str) -> bool:
    return bool(size_kind(name)) or is_level(name)


def _is_scalar(node: Any) -> bool:
    return not isinstance(node, dict | list)


def _is_array(node: Any) -> bool:
    return isinstance(node, list) and len(node) > 1 and all(map(_is_scalar, node))


def _is_matrix(node: Any) -> bool:
    return isinstance(node, list) and len(node) > 1 and all(map(_is_array, node))
