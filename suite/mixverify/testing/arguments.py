"""Reads the sizes and the errors that a user passes, and refuses what cannot be judged."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError, unknown
from mixverify.commands.check.expectations import TOLERANCE_LIMITS
from mixverify.evidence.orders.thresholds import MIN_LEVELS, TOLERANCE
from mixverify.io.tables import names
from mixverify.io.tables.sizes import Sizes


def as_numbers(values: Any, what: str) -> Floats:
    """Return `values` as an array of floats. `what` names them in an error."""
    try:
        if isinstance(values, str | bytes | Mapping | set):
            raise TypeError
        array = np.array(values if hasattr(values, "shape") else list(values))
        if np.iscomplexobj(array):  # a complex build of Firedrake gives norms so
            array = np.real_if_close(array).astype(float, casting="same_kind")
        return np.atleast_1d(array.astype(float))
    except (TypeError, ValueError):
        kind = type(values).__name__
        raise InputError(f"{what} must be a sequence of real numbers, unlike this {kind}") from None


def name_of(values: Any, default: str) -> str:
    """Return the name of `values` if they are a pandas column, and else the `default`."""
    name = getattr(values, "name", None)
    return (isinstance(name, str) and names.one_line(name)) or default


def named_sizes(sizes: Any, wanted: Collection[str] | None) -> dict[str, Floats]:
    """Return one or two sequences of `sizes` by name; of a table those `wanted`, if any are.

    The name is "" for sizes that have none.
    """
    if not hasattr(sizes, "columns") and not isinstance(sizes, Mapping):
        sizes = {name_of(sizes, ""): sizes}
    known = list(sizes)
    for name in wanted or ():
        if name not in known:
            raise unknown("size", str(name), map(str, filter(None, known)))
    chosen = list(known if wanted is None else wanted)
    if len(chosen) != 1 and (wanted is None or len(chosen) != 2):
        raise InputError(
            f"there are the sizes {chosen}: pass one, or for a grid two with an order for each, "
            'as in {"h": 2, "dt": 1}'
        )
    found = {str(name): as_numbers(sizes[name], "the sizes") for name in chosen}
    for values in found.values():
        if values.ndim != 1 or not np.all(np.isfinite(values) & (values > 0)):
            raise InputError(f"the sizes must be a list of positive numbers, not {values.tolist()}")
    return found


def are_counts(name: str, values: Floats) -> bool:
    """Tell whether the sizes called `name` are counts: by that name, or as they grow from 1 up."""
    if names.is_time_step(name):
        return False
    if meaning := names.size_meaning(name):
        return meaning.kind != "length" and bool(np.all(values >= 1))
    return bool(values.min(initial=np.inf) >= 1 and np.any(np.diff(values) > 0))


def sizes_of(name: str, values: Floats, dim: int | None) -> tuple[Sizes, list[int]]:
    """Return the sizes `name` from coarse to fine, and the place of each among the `values`.

    With `dim` they are counts.
    """
    if len(set(values)) < len(values):
        raise InputError(
            f"a size stands twice in {values.tolist()}: pass one sequence of meshes at a time, "
            "or both sizes of a grid"
        )
    if dim is not None and not (isinstance(dim, Integral) and 0 < dim < 10):
        raise InputError(f"dim must be a dimension, such as 2, and not {dim!r}")
    if dim is not None and np.any(values < 1):
        raise InputError(f"dim is for counts, and {values.tolist()} are none")
    rows = np.argsort(values if dim else -values).tolist()
    given = values[rows].tolist()
    name = name or ("N" if dim else "h")
    sizes = Sizes(name, name, given, given, [0.0] * len(given))
    if dim is None:
        return sizes, rows
    formula = f"1/{name}" if dim == 1 else f"{name}^(-1/{dim})"
    h = [count ** (-1 / dim) for count in given]
    return replace(sizes, formula=formula, h=h, is_count=dim > 1), rows


def as_errors(errors: Any, what: str) -> Floats:
    """Return `errors` as an array. `what` names them in an error. NaN is left to the rule."""
    values = as_numbers(errors, what)
    if np.any(values < 0):
        raise InputError(f"{what} must not be negative: pass their absolute values")
    return values


def require_one_each(sizes: Floats, errors: Floats, what: str) -> None:
    """Raise `InputError` unless there are as many `errors`, which `what` names, as `sizes`."""
    if errors.shape != sizes.shape:
        found = len(errors) if errors.ndim == 1 else f"an array {errors.shape} of"
        raise InputError(f"there are {len(sizes)} sizes, but {found} {what}")
    if not len(sizes):
        raise InputError(f"there are no sizes and no {what}")


def as_matrix(first: Floats, second: Floats, errors: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the values of two sizes, and the `errors` with a row for each of the `first`.

    They come in that form, or as three lists with an entry for each run.
    """
    if errors.ndim == 1 and len(first) == len(second) == len(errors):
        by_run = dict(zip(zip(first, second, strict=True), errors, strict=True))
        first, second = (np.array(list(dict.fromkeys(size))) for size in (first, second))
        if not len(errors) == len(by_run) == len(first) * len(second):
            raise InputError(
                "a grid needs one run for each pair of sizes; if both were refined together, "
                "only their common order can be seen, so pass one of them"
            )
        errors = np.array([[by_run[a, b] for b in second] for a in first])
    if errors.shape != (len(first), len(second)):
        raise InputError(
            f"the errors have the shape {errors.shape}, and the grid has {len(first), len(second)}"
        )
    if min(errors.shape) < MIN_LEVELS:
        raise InputError(f"a grid needs {MIN_LEVELS} values of each size, not {errors.shape}")
    if np.any(errors == 0):
        raise InputError("an error of the grid is 0, so there is nothing to separate")
    return first, second, errors


def as_order(order: Any) -> float:
    """Return `order`, if it is a finite number."""
    if not isinstance(order, Real) or not math.isfinite(order):
        raise InputError(f"the order must be a number, not {order!r}")
    return float(order)


def as_tolerance(tolerance: Any) -> float:
    """Return `tolerance`, or the rule's own for None. Its limits are those of `check`."""
    if tolerance is None:
        return TOLERANCE
    low, high = TOLERANCE_LIMITS
    if not isinstance(tolerance, Real) or not low <= float(tolerance) <= high:
        raise InputError(
            f"the tolerance must be a number from {low:g} to {high:g}, not {tolerance!r}"
        )
    return float(tolerance)


def as_scale(scale: Any) -> float | None:
    """Return `scale`, if it is None or a positive number."""
    if scale is not None and not (isinstance(scale, Real) and 0 < float(scale) < math.inf):
        raise InputError(f"the scale must be a positive number, not {scale!r}")
    return None if scale is None else float(scale)
