"""Reads tables in JSON.

A table is an object of arrays, a list of rows, a list of records, or a record on each line. Any of
these may be nested under further names, which become its title.
"""

import json
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from mixverify._support.exceptions import InputError
from mixverify.io.tables.names import is_size_or_level
from mixverify.io.tables.numbers import is_number
from mixverify.io.tables.text_table import TextTable, numbered_names

_START_OF_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:\{|\[|\]\s*$))')
_NOT_SPACE = re.compile(r"\S")
_MAX_RECORDS_COMPARED = 50  # more would take quadratic time


def read(text: str) -> list[TextTable]:
    """Return the tables in `text`, or none if it is not JSON."""
    text = re.sub(r"(?m)^(?:```|//|#).*", "", text)  # code fences and comments
    if not _START_OF_JSON.match(text):
        return []
    try:
        tables = list(_tables(_decode(text), []))
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON in line {error.lineno}: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be a table") from None
    if not tables:
        raise InputError(
            'the JSON holds no table; write it as {"h": [...], "err": [...]} '
            "or as a list of records"
        )
    return tables


def _decode(text: str) -> Any:
    """Return the JSON document in `text`, or a list of them if there are several."""
    # Numbers stay text, so that their digits can be counted.
    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_hook=_list_if_numbered
    )
    documents, position = [], 0
    while start := _NOT_SPACE.search(text, position):
        document, position = decoder.raw_decode(text, start.start())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _list_if_numbered(node: dict[str, Any]) -> Any:
    """Return as a list an object whose names are the row numbers, as pandas writes one."""
    row_numbers = [str(row) for row in range(len(node))]
    return list(node.values()) if node and list(node) == row_numbers else node


def _tables(node: Any, path: list[str]) -> Iterator[TextTable]:
    """Yield the tables in `node`. `path` has the names under which it stands."""
    if isinstance(node, dict):
        yield from _tables_in_object(node, path)
    elif _is_array(node, of=list) and all(map(_is_array, node)):
        yield _table_of_rows(node, " ".join(path))
    elif _is_array(node, of=dict, min_length=1):
        yield from _tables_in_records(node, path)


def _tables_in_object(node: dict[str, Any], path: list[str]) -> Iterator[TextTable]:
    title = " ".join(path)
    arrays = {name: child for name, child in node.items() if _is_array(child)}
    if "columns" in arrays and _is_array(node.get("data"), of=list):  # pandas' "split"
        yield from _tables([node["columns"], *node["data"]], path)
    elif any(map(is_size_or_level, arrays)):  # then the arrays further down belong to these sizes
        nested = {name: leaf for name, leaf in _leaves(node) if _is_array(leaf)}
        yield TextTable.from_columns((arrays | nested).items(), title)
    elif arrays and not _holds_further_tables(node):
        yield TextTable.from_columns(arrays.items(), title)
    else:
        for name, child in node.items():
            yield from _tables(child, [*path, name])


def _table_of_rows(rows: list[list[Any]], title: str) -> TextTable:
    """Return the table of `rows`, of which the first is the header unless it holds a number."""
    if any(is_number(str(cell)) for cell in rows[0]):
        header = numbered_names(len(rows[0]))
    else:
        header, *rows = rows
    return TextTable.from_columns(zip(header, zip_longest(*rows), strict=False), title)


def _tables_in_records(items: list[dict[str, Any]], path: list[str]) -> Iterator[TextTable]:
    """Yield one table with a row for each of `items`, or else the tables inside each item."""
    records = [
        {name: leaf for name, leaf in _leaves(item) if not isinstance(leaf, list)} for item in items
    ]
    if any(map(is_size_or_level, records[0])) or not _holds_lists(items[0]):
        yield TextTable.from_records(list(enumerate(records, 1)), " ".join(path))
        return
    compared = records[:_MAX_RECORDS_COMPARED]
    for item, record in zip(items, records, strict=True):
        # The values in which the items differ tell their tables apart.
        settings = [
            f"{name}={value}"
            for name, value in record.items()
            if any(other.get(name) != value for other in compared)
        ]
        yield from _tables(item, [*path, *settings])


def _holds_further_tables(node: dict[str, Any]) -> bool:
    """Tell whether `node` holds any list besides its own arrays of plain values."""
    others = {name: child for name, child in node.items() if not _is_array(child, min_length=0)}
    return _holds_lists(others)


def _holds_lists(node: dict[str, Any]) -> bool:
    return any(isinstance(leaf, list) for _, leaf in _leaves(node))


def _leaves(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value that is no object, named by its path. A size keeps its own name."""
    for name, child in node.items():
        if isinstance(child, dict):
            yield from _leaves(child, f"{prefix}{name} ")
        elif is_size_or_level(name):
            yield name, child
        else:
            yield prefix + name, child


def _is_array(node: Any, of: Any = str | bool | None, min_length: int = 2) -> bool:
    """Tell whether `node` is a list of items of the type `of`, by default of plain values."""
    if not isinstance(node, list) or len(node) < min_length:
        return False
    return all(isinstance(item, of) for item in node)
