"""Reading an array of permeabilities from a NumPy file, or from a text file such as SPE10's."""

import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify._support.files import read_bytes, read_text
from mixverify._support.messages import printable
from mixverify.io.problems.eclipse import has_keywords, read_keywords
from mixverify.io.problems.schema import CellwiseEntry

_COMMENT = re.compile(r"#[^\r\n]*")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+\d])")  # the D of 1.5D-3
_SEPARATOR = re.compile('[,;"]')  # besides white space


@dataclass(frozen=True)
class ArrayFile:
    """An array of K, as a mesh needs it."""

    values: Floats  # (i, j[, k], component), with each index running along an axis of the mesh
    axes: str  # the directions in space that those axes have, for the components
    notes: list[str]  # on how the file was understood


def read_array(path: Path, entry: CellwiseEntry, mesh_axes: str) -> ArrayFile:
    """Read the array at `path` as `entry` describes it, for a mesh with these coordinates."""
    shape, layer = entry.shape, entry.layer
    axis_count = len(mesh_axes) if layer is None else len(mesh_axes) + 1
    if axis_count > 3:
        raise InputError("layer takes a plane out of a solid array, for a 2D mesh; leave it out")
    if shape is not None and len(shape) != axis_count:
        message = f"shape must have {axis_count} numbers here, and not {len(shape)}"
        if len(shape) == 3:
            message += "; layer = 1 takes the first layer of a solid array"
        raise InputError(message)
    axes = entry.axes or tuple(mesh_axes if layer is None else "xyz")
    in_space = "".join(sorted(axis[-1] for axis in axes))
    if len(axes) != axis_count:
        raise InputError(f"axes must name {axis_count} axes here, and not {len(axes)}")
    if layer is None and mesh_axes not in (in_space, "xy"):
        raise InputError(f"axes must name those of the mesh, {' and '.join(mesh_axes)}")
    if layer is not None:  # a layer is a plane of constant z, however the mesh lies
        in_space = "xy"

    notes = []
    if path.suffix.lower() == ".npy":
        values = _read_npy_array(path, shape, axis_count)
    elif shape is None:
        raise InputError(
            "a text file needs the number of blocks along each axis, such as shape = [60, 220]"
        )
    elif has_keywords(text := read_text(path)):
        try:
            flat, keywords = read_keywords(text, math.prod(shape), in_space)
        except InputError as error:
            raise InputError(f"{path} {error}") from None
        values = flat.reshape([*shape, -1], order="F")
        if not entry.axes and layer is None:  # Eclipse counts its layers from the top
            axes = tuple("-z" if axis == "z" else axis for axis in axes)
        notes = [f'{path.name} is read with axes = "{"".join(axes)}". {keywords}.']
    else:
        values = _read_text_array(path, text, shape, is_described=bool(entry.axes))

    backwards = [index for index, axis in enumerate(axes) if axis.startswith("-")]
    if layer is not None:  # it is counted as in the file
        backwards = [index for index in backwards if axes[index] != "-z"]
    order = np.argsort([axis[-1] for axis in axes]).tolist()
    values = np.flip(values, tuple(backwards)).transpose(*order, axis_count)
    if layer is None:
        return ArrayFile(values, in_space, notes)
    if layer > values.shape[2]:
        raise InputError(
            f"there is no layer {layer}: the array has {values.shape[2]}, counted from 1"
        )
    return ArrayFile(values[:, :, layer - 1], in_space, notes)


def _read_npy_array(path: Path, shape: list[int] | None, axis_count: int) -> Floats:
    """Read an array whose first indices are the axes. A flat one is in the order of a text file."""
    values = _load_real_array(path)
    if shape is not None and values.ndim == 1:
        return _reshape_x_fastest(values, shape, path)
    actual = list(values.shape)
    if shape is None:
        _require_unambiguous_axes(actual, axis_count, path)
    elif actual[:axis_count] != shape:
        raise InputError(f"{path} has the shape {actual}, and must have the shape {shape}")
    return values.reshape(*actual[:axis_count], -1)


def _load_real_array(path: Path) -> Floats:
    data = read_bytes(path)
    try:
        values = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        cause = printable(str(error))[:200]
        raise InputError(f"{path} is not an array saved by numpy.save ({cause})") from None
    if values.dtype.kind not in "iuf" or not values.size:
        raise InputError(
            f"{path} must hold real numbers, and holds {values.size} of the type {values.dtype}"
        )
    return values.astype(float)


def _require_unambiguous_axes(actual: list[int], axis_count: int, path: Path) -> None:
    """Check the `actual` shape of an array for which the problem file states none."""
    if len(actual) < axis_count:
        axes = ", ".join("xyz"[:axis_count])
        raise InputError(
            f"{path} has the shape {actual}, and must have an index for each of {axes}"
        )
    if axis_count == 2 and len(actual) == 3 and actual[2] > 1:
        raise InputError(
            f"{path} has three indices, and the mesh is 2D; choose a layer, such as layer = 1, or, "
            f"if the last index runs over the components of K, say shape = {actual[:2]}"
        )


def _read_text_array(path: Path, text: str, shape: list[int], is_described: bool) -> Floats:
    """Read plain numbers. Unless their order `is_described`, the lines must not suggest another."""
    text = _COMMENT.sub("", text)
    lines = _split_into_words(text)
    try:
        values = np.array([word for words in lines for word in words], dtype=float)
    except ValueError as error:
        word = printable(str(error).rpartition(": ")[2][:40])  # NumPy's message ends with it
        raise InputError(
            f"{path} must hold numbers only, and has {word}; a comment starts with #"
        ) from None
    # Decimal commas would double the count, and so pass for a second component.
    if "," in text and len(values) != math.prod(shape):
        raise InputError(
            f"{path} has {len(values)} numbers, and the shape asks for {math.prod(shape)}. "
            "Decimals take a point, and a file with commas holds one value for each block"
        )
    array = _reshape_x_fastest(values, shape, path)
    line_lengths = set(map(len, lines))
    if len(lines) > 1 and len(line_lengths) == 1 and not is_described:
        _require_x_fastest(line_lengths.pop(), array.shape, path)
    return array


def _split_into_words(text: str) -> list[list[str]]:
    """Return the words of each line that has any, with exponents written as Python reads them."""
    text = _FORTRAN_EXPONENT.sub("e", text)
    text = _SEPARATOR.sub(" ", text)
    return [line.split() for line in text.splitlines() if line.strip()]


def _require_x_fastest(line_length: int, shape: tuple[int, ...], path: Path) -> None:
    """Refuse lines that hold no whole rows along x, and are as long as another index of `shape`.

    Such a file was written in another order.
    """
    along_x, *other_axes, components = shape
    has_a_line_for_each_x = along_x != line_length == math.prod(other_axes) and along_x > 1
    holds_whole_rows = line_length % along_x == 0 and not has_a_line_for_each_x
    if line_length == 1 or holds_whole_rows:
        return
    if line_length == components:
        guess = "the components of one block"
    elif line_length in (other_axes[-1], math.prod(other_axes)):
        guess = "the blocks at one value of x"
    else:
        return
    raise InputError(
        f"{path} has {line_length} numbers on each line, which look like {guess}. In a text file x "
        "runs fastest, and all of K_x comes before K_y. State the order, from the fastest index to "
        'the slowest as in shape, such as axes = "xy" or "yx"; or save the array as .npy'
    )


def _reshape_x_fastest(values: Floats, shape: list[int], path: Path) -> Floats:
    """Arrange flat `values` in which x runs fastest and the component slowest: K_x, K_y, K_z."""
    block_count = math.prod(shape)
    components, remainder = divmod(len(values), block_count)
    if remainder or components not in (1, len(shape)):
        raise InputError(
            f"{path} has {len(values)} numbers, and the shape asks for {block_count}, or for "
            f"{len(shape) * block_count} with a permeability along each axis"
        )
    return values.reshape([*shape, components], order="F")
