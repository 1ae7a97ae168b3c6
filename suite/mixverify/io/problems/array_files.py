"""Reading an array of permeabilities from a NumPy file, or from a text file such as SPE10's."""

import io
import math
import re
from pathlib import Path

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify._support.files import read_bytes, read_text
from mixverify._support.messages import printable

_COMMENT = re.compile(r"#[^\r\n]*")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+\d])")  # the D of 1.5D-3
_SEPARATOR = re.compile('[,;"]')  # besides white space


def read_array(path: Path, shape: list[int] | None, layer: int | None, dimension: int) -> Floats:
    """Return the array at `path` as (i, j[, k], component), for a mesh of this `dimension`.

    `shape` is the number of blocks along each axis, which a text file needs. `layer`, counted from
    1, takes one value of k out of a 3D array, for a 2D mesh.
    """
    axis_count = dimension if layer is None else dimension + 1
    if axis_count > 3:
        raise InputError("layer takes a plane out of a solid array, for a 2D mesh; leave it out")
    if shape is not None and len(shape) != axis_count:
        message = f"shape must have {axis_count} numbers here, and not {len(shape)}"
        if len(shape) == 3:
            message += "; layer = 1 takes the first layer of a solid array"
        raise InputError(message)
    if path.suffix.lower() == ".npy":
        values = _read_npy_array(path, shape, axis_count)
    else:
        values = _read_text_array(path, shape)
    if layer is None:
        return values
    if layer > values.shape[2]:
        raise InputError(
            f"there is no layer {layer}: the array has {values.shape[2]}, counted from 1"
        )
    return values[:, :, layer - 1]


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


def _read_text_array(path: Path, shape: list[int] | None) -> Floats:
    if shape is None:
        raise InputError(
            "a text file needs the number of blocks along each axis, such as shape = [60, 220]"
        )
    text = _COMMENT.sub("", read_text(path))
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
    if len(lines) > 1 and len(line_lengths) == 1:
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
    holds_whole_rows = line_length % along_x == 0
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
        "runs fastest, and all of K_x comes before K_y; if that is so here, write one number on "
        "each line, and else save it as .npy"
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
