"""Writes the folder that a solver gets, and reads the answer that it leaves (docs/judge.md).

Throughout, `description` is the content of the folder's problem.json, as `describe` returns it.
"""

from __future__ import annotations

import hashlib
import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify._support.files import read_text
from mixverify.commands.judge.declaration import ADAPTER_FORMAT
from mixverify.commands.judge.meshes import PlainMesh
from mixverify.commands.judge.problems import LadderProblem
from mixverify.commands.judge.symbolic import source_code

ANSWER_FILE = "answer.txt"
MAX_BYTES_PER_NUMBER = 64  # a double needs 25
MAX_ANSWER_MAGNITUDE = 1e100  # its square must not overflow

_GMSH_CELL_TAG = 100  # the physical and the elementary tag of every cell


class NoAnswer(Exception):
    """The solver gave nothing that can be judged.

    The first line of the message says why. The last lines of the solver's output may follow.
    """


def describe(problem: LadderProblem, salt: str) -> dict[str, Any]:
    """Return the content of problem.json for `problem`.

    Its id is a hash of the data, the numbering and `salt`, which is unique to the run and the
    folder. So no other answer can carry it.
    """
    mesh, element = problem.mesh, problem.pair.element
    boundary = [
        {
            "tag": tag,
            "condition": condition.kind,
            "epsilon": condition.epsilon if condition.epsilon < math.inf else None,
            "u0": source_code(condition.u0),
            "g": source_code(condition.g),
        }
        for tag, condition in enumerate(problem.conditions, 1)
    ]
    content = {
        "cell": problem.pair.cell,
        "dimension": problem.pair.dimension,
        "family": element.family,
        "order": element.order,
        "counts": {
            "vertices": len(mesh.vertices),
            "cells": len(mesh.cells),
            "boundary": len(mesh.boundary),
            "points": len(problem.points.cells),
        },
        "source": source_code(problem.source),
        "permeability": [list(map(source_code, row)) for row in problem.permeability_matrix],
        "boundary": boundary,
    }
    hashed = json.dumps([salt, content, problem.geometry, mesh.cells.tolist()])
    identifier = hashlib.sha256(hashed.encode()).hexdigest()[:16]
    return {"format": ADAPTER_FORMAT, "id": identifier, **content}


def write_folder(folder: Path, problem: LadderProblem, description: dict[str, Any]) -> None:
    """Create `folder`, and write into it the files that pose `problem`."""
    mesh = problem.mesh
    files = {
        "problem.json": json.dumps(description, indent=1) + "\n",
        "data.c": _c_file(description),
        "mesh.msh": _gmsh_file(mesh),
        "vertices.txt": _format_rows(mesh.vertices),
        "cells.txt": _format_rows(mesh.cells),
        "boundary.txt": _format_rows(mesh.boundary),
        "points.txt": _format_rows(*problem.points),
    }
    folder.mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="ascii")


def _format_rows(*blocks: np.ndarray) -> str:
    """Write `blocks` side by side: whole numbers as such, and the others with every digit."""
    table = np.column_stack(blocks)
    # Few numbers differ, so each is formatted once. Adding zero turns −0.0 into 0.0.
    distinct, indices = np.unique(table, return_inverse=True)
    words = [repr(number).removesuffix(".0") for number in (distinct + 0).tolist()]
    rows = np.array(words, dtype=object)[indices.reshape(table.shape)].tolist()
    return "\n".join(map(" ".join, rows)) + "\n"


def _gmsh_file(mesh: PlainMesh) -> str:
    """Return `mesh` in Gmsh's format 2.2, which every reader knows.

    An element's line has its number, its type, the count of its tags, those two tags, and its
    nodes. Gmsh counts from 1. The cells come first, so that cell i is element i + 1.
    """
    reference, boundary = mesh.reference, mesh.boundary
    in_space = np.pad(mesh.vertices, [(0, 0), (0, 3 - reference.dimension)])
    nodes = _format_rows(1 + np.arange(len(mesh.vertices)), in_space)

    cell_count = len(mesh.cells)
    cell_kinds = np.tile([reference.gmsh_type, 2, _GMSH_CELL_TAG, _GMSH_CELL_TAG], (cell_count, 1))
    cells = _format_rows(1 + np.arange(cell_count), cell_kinds, mesh.cells + 1)

    tags = boundary[:, 0]
    facet_numbers = 1 + cell_count + np.arange(len(boundary))
    facet_kinds = np.tile([reference.facet.gmsh_type, 2], (len(boundary), 1))
    facets = _format_rows(facet_numbers, facet_kinds, tags, tags, boundary[:, 2:] + 1)
    return (
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
        f"$Nodes\n{len(mesh.vertices)}\n{nodes}$EndNodes\n"
        f"$Elements\n{cell_count + len(boundary)}\n{cells}{facets}$EndElements\n"
    )


def _c_file(description: dict[str, Any]) -> str:
    point = "double x, double y, double z"
    source = f"return {description['source']['c']};"
    entries = [entry["c"] for row in description["permeability"] for entry in row]
    assignments = [f"K[{index}] = {entry};" for index, entry in enumerate(entries)]
    functions = [
        _c_function(f"double problem_source({point})", [source]),
        _c_function(f"void problem_permeability({point}, double *K)", assignments),
    ]
    sides = description["boundary"]
    for name in ("u0", "g"):
        branches = [f"if (tag == {side['tag']}) return {side[name]['c']};" for side in sides]
        signature = f"double problem_{name}(int tag, {point})"
        functions.append(_c_function(signature, [*branches, "return NAN;"]))
    return "\n".join(["#include <math.h>\n", *functions])


def _c_function(signature: str, statements: list[str]) -> str:
    # The casts keep a compiler from warning of unused parameters.
    return "\n    ".join([f"{signature} {{", "(void)x; (void)y; (void)z;", *statements]) + "\n}\n"


def why_too_large(folder: Path, description: dict[str, Any]) -> str:
    """Return a message if the answer in `folder` is larger than its points need, else ""."""
    number_count = description["counts"]["points"] * (description["dimension"] + 1)
    max_bytes = 1000 + MAX_BYTES_PER_NUMBER * number_count
    with suppress(OSError):
        if (folder / ANSWER_FILE).stat().st_size > max_bytes:
            return f"{ANSWER_FILE} is too large: these points need at most {max_bytes} bytes"
    return ""


def read_answer(folder: Path, description: dict[str, Any]) -> Floats:
    """Return the answer in `folder`: for each point, the flux and then the scalar.

    Raise NoAnswer if it is missing, malformed, not finite, or the answer to another problem.
    """
    lines = _numbered_lines(folder, description)
    header = lines.pop(0)[1] if lines else ""
    _require_header(header.split(), description["id"])
    count = description["counts"]["points"]
    if len(lines) != count:
        amount = "few" if len(lines) < count else "many"
        raise NoAnswer(
            f"{ANSWER_FILE} has too {amount} values: {len(lines)} lines for {count} points"
        )
    answer = _parse_lines(lines, width=description["dimension"] + 1)
    bad = np.flatnonzero(~np.all(abs(answer) < MAX_ANSWER_MAGNITUDE, axis=1))
    if len(bad):
        first_line, _ = lines[bad[0]]
        raise NoAnswer(
            f"{ANSWER_FILE} holds NaN, infinity or a number beyond {MAX_ANSWER_MAGNITUDE:g} "
            f"at {len(bad)} of {count} points, first on line {first_line}"
        )
    return answer


def _numbered_lines(folder: Path, description: dict[str, Any]) -> list[tuple[int, str]]:
    """Return the lines of the answer that are not blank, each with its number."""
    path = folder / ANSWER_FILE
    try:
        if not path.is_file():
            raise NoAnswer(f"there is no {ANSWER_FILE}")
        if message := why_too_large(folder, description):
            raise NoAnswer(message)
        text = read_text(path)
    except (OSError, InputError) as error:
        raise NoAnswer(str(error)) from None
    return [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip()]


def _require_header(words: list[str], expected_id: str) -> None:
    if len(words) != 2 or not words[0].isdecimal():
        raise NoAnswer(
            f"{ANSWER_FILE} must start with the format and the id, "
            f"'{ADAPTER_FORMAT} {expected_id}', not {' '.join(words)[:60]!r}"
        )
    found_format, found_id = words
    if found_format != str(ADAPTER_FORMAT):
        raise NoAnswer(
            f"{ANSWER_FILE} has format {found_format[:20]}; "
            f"this mixverify reads format {ADAPTER_FORMAT}"
        )
    if found_id != expected_id:
        raise NoAnswer(
            f"{ANSWER_FILE} answers another folder or an earlier run: "
            f"its id is {found_id[:40]!r}, not {expected_id!r}"
        )


def _parse_lines(lines: list[tuple[int, str]], width: int) -> Floats:
    answer = np.empty((len(lines), width))
    for index, (number, line) in enumerate(lines):
        words = line.lower().replace("d", "e").split()  # d is Fortran's e
        try:
            if len(words) != width:  # NumPy would broadcast a single number
                raise ValueError
            answer[index] = words
        except ValueError:
            raise NoAnswer(
                f"line {number} of {ANSWER_FILE} is not {width} numbers: {line[:80]!r}"
            ) from None
    return answer
