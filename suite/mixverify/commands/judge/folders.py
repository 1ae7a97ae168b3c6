"""The folder that a solver gets, and the answer that it leaves there (docs/judge.md)."""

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
from mixverify.commands.judge.declaration import FORMAT
from mixverify.commands.judge.meshes import PlainMesh
from mixverify.commands.judge.problems import Problem
from mixverify.commands.judge.symbolic import texts

ANSWER = "answer.txt"
BYTES_PER_NUMBER = 64  # a double needs 25
LARGEST = 1e100  # its square must not overflow


class NoAnswer(Exception):
    """The solver gave nothing that can be judged. The first line says why; its last words may follow."""


def description(problem: Problem, run: str) -> dict[str, Any]:
    """problem.json. Its id depends on the run, the data and the numbering, so that no other answer can carry it."""
    mesh, element = problem.mesh, problem.pair.element
    described = {
        "cell": problem.pair.cell,
        "dimension": problem.pair.dimension,
        "family": element.family,
        "order": element.order,
        "counts": {
            "vertices": len(mesh.vertices),
            "cells": len(mesh.cells),
            "boundary": len(mesh.boundary),
            "points": len(problem.points[0]),
        },
        "source": texts(problem.source),
        "permeability": [[texts(entry) for entry in row] for row in problem.matrix],
        "boundary": [
            {
                "tag": tag,
                "condition": part.condition,
                "epsilon": part.epsilon if part.epsilon < math.inf else None,
                "u0": texts(part.u0),
                "g": texts(part.g),
            }
            for tag, part in enumerate(problem.parts, 1)
        ],
    }
    content = json.dumps([run, described, problem.geometry, mesh.cells.tolist()])
    return {"format": FORMAT, "id": hashlib.sha256(content.encode()).hexdigest()[:16], **described}


def write_folder(folder: Path, problem: Problem, described: dict[str, Any]) -> None:
    mesh = problem.mesh
    files = {
        "problem.json": json.dumps(described, indent=1) + "\n",
        "data.c": _c_file(described),
        "mesh.msh": _gmsh_file(mesh),
        "vertices.txt": _rows(mesh.vertices),
        "cells.txt": _rows(mesh.cells),
        "boundary.txt": _rows(mesh.boundary),
        "points.txt": _rows(*problem.points),
    }
    folder.mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="ascii")


def _rows(*blocks: np.ndarray) -> str:
    """Whole numbers are written as such, and the others with every digit. Few differ, so each is written out once."""
    distinct, places = np.unique(table := np.column_stack(blocks), return_inverse=True)
    words = np.array(
        [repr(number).removesuffix(".0") for number in (distinct + 0).tolist()], dtype=object
    )
    return "\n".join(map(" ".join, words[places.reshape(table.shape)].tolist())) + "\n"


def _gmsh_file(mesh: PlainMesh) -> str:
    """Version 2.2, which every reader knows. The cells come first, so that cell i is element i + 1."""
    count, shape, tags = len(mesh.cells), mesh.shape, mesh.boundary[:, 0]
    numbers = np.arange(1, len(mesh.vertices) + count + len(tags))
    nodes = _rows(
        numbers[: len(mesh.vertices)], np.pad(mesh.vertices, [(0, 0), (0, 3 - shape.dimension)])
    )
    cells = _rows(
        numbers[:count], np.tile([shape.gmsh_type, 2, 100, 100], (count, 1)), mesh.cells + 1
    )
    kinds = np.tile([shape.facet.gmsh_type, 2], (len(tags), 1))
    facets = _rows(count + numbers[: len(tags)], kinds, tags, tags, mesh.boundary[:, 2:] + 1)
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(mesh.vertices)}\n{nodes}$EndNodes\n"
        f"$Elements\n{count + len(tags)}\n{cells}{facets}$EndElements\n"
    )


def _c_file(described: dict[str, Any]) -> str:
    def function(head: str, lines: list[str]) -> str:
        return "\n    ".join([f"{head} {{", "(void)x; (void)y; (void)z;", *lines]) + "\n}\n"

    point = "double x, double y, double z"
    entries = [entry["c"] for row in described["permeability"] for entry in row]
    functions = [
        function(f"double problem_source({point})", [f"return {described['source']['c']};"]),
        function(
            f"void problem_permeability({point}, double *K)",
            [f"K[{i}] = {k};" for i, k in enumerate(entries)],
        ),
    ]
    for name in ("u0", "g"):
        cases = [
            f"if (tag == {part['tag']}) return {part[name]['c']};" for part in described["boundary"]
        ]
        functions.append(
            function(f"double problem_{name}(int tag, {point})", [*cases, "return NAN;"])
        )
    return "\n".join(["#include <math.h>\n", *functions])


def too_large(folder: Path, described: dict[str, Any]) -> str:
    """The complaint about the answer, if there is one."""
    most = 1000 + BYTES_PER_NUMBER * described["counts"]["points"] * (described["dimension"] + 1)
    with suppress(OSError):
        if (folder / ANSWER).stat().st_size > most:
            return f"{ANSWER} is too large: these points need at most {most} bytes"
    return ""


def read_answer(folder: Path, described: dict[str, Any]) -> Floats:
    """For each point, the flux and then the scalar."""
    try:
        if not (path := folder / ANSWER).is_file():
            raise NoAnswer(f"there is no {ANSWER}")
        if excess := too_large(folder, described):
            raise NoAnswer(excess)
        numbered = [
            (number, line)
            for number, line in enumerate(read_text(path).splitlines(), 1)
            if line.strip()
        ]
    except (OSError, InputError) as error:
        raise NoAnswer(str(error)) from None
    (_, head), *lines = numbered or [(1, "")]
    _require_header(head.split(), described["id"])
    count, width = described["counts"]["points"], described["dimension"] + 1
    if len(lines) != count:
        raise NoAnswer(
            f"{ANSWER} has too {'few' if len(lines) < count else 'many'} values: {len(lines)} lines for {count} points"
        )
    answer = np.empty((count, width))
    for index, (number, line) in enumerate(lines):
        try:
            if len(words := line.lower().replace("d", "e").split()) != width:  # d is Fortran's e
                raise ValueError
            answer[index] = words
        except ValueError:
            raise NoAnswer(
                f"line {number} of {ANSWER} is not {width} numbers: {line[:80]!r}"
            ) from None
    if len(bad := np.flatnonzero(~np.all(abs(answer) < LARGEST, axis=1))):
        where = f"at {len(bad)} of {count} points, first on line {lines[bad[0]][0]}"
        raise NoAnswer(f"{ANSWER} holds NaN, infinity or a number beyond {LARGEST:g} {where}")
    return answer


def _require_header(words: list[str], wanted: str) -> None:
    if len(words) != 2 or not words[0].isdecimal():
        raise NoAnswer(
            f"{ANSWER} must start with the format and the id, '{FORMAT} {wanted}', not {' '.join(words)[:60]!r}"
        )
    if words[0] != str(FORMAT):
        raise NoAnswer(f"{ANSWER} has format {words[0][:20]}; this mixverify reads format {FORMAT}")
    if words[1] != wanted:
        raise NoAnswer(
            f"{ANSWER} answers another folder or an earlier run: its id is {words[1][:40]!r}, not {wanted!r}"
        )
