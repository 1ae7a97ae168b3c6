"""Whether a formula is so smooth on each cell that Gauss points see all of it.

The guaranteed bounds need that, and for them no feature is too small to matter. So this is no
search: each operation of the formula must be proved harmless, by interval arithmetic.
"""

from collections.abc import Iterator

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import Boxes, boxes_of
from mixverify.io.problems.formulas import NUMPY_OPERATIONS, Formula
from mixverify.io.problems.intervals import ON_A_FACET, bounds_within
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.sampling import SampledFormula
from mixverify.io.problems.trees import Tree

# How far the argument of a function may run across a cell. No point of a cell is further than a
# seventh of it from a Gauss point, so a front or a peak shows there with a fifth of its height.
_MAX_RUN = {"exp": 20, "sinh": 20, "cosh": 20, "tanh": 10, "erf": 5, "sin": 10, "cos": 10}
_MAX_RATIO = 1000  # of the values of a denominator across a cell; such a peak has wide flanks
_MAX_DEGREE = 20  # a higher power is as steep as an exponential
_SATURATED = 1e-13  # a function that varies less on a cell, beside its size, may have any argument
_BISECTIONS = 2  # of a box on which a condition is undecided, since the intervals may be too wide


def rough_formula(formulas: list[SampledFormula]) -> str:
    """Return the key of the first of `formulas` that is not proved smooth on its boxes, or ""."""
    for sampled in formulas:
        with np.errstate(all="ignore"):
            operations = _operations(sampled.formula.tree)
            if not all(_is_smooth(each, sampled.boxes) for each in dict.fromkeys(operations)):
                return sampled.key
    return ""


def jumps_between_cases(plan: Plan, grid: Grid) -> bool:
    """Tell whether the cases of an `if` in Dirichlet data differ at all, at a vertex of `grid`."""
    _, facets = boxes_of(grid)
    for tag, part in plan.boundary.items():
        if part.epsilon == 0 and part.u0 and "if" in part.u0.words:
            corners = list(np.moveaxis(facets[tag].corners, -1, 0))
            inside = list(np.moveaxis(facets[tag].shrunk_corners(1e-6), -1, 0))
            with np.errstate(all="ignore"):
                at, beside = (
                    part.u0.evaluate(corners, NUMPY_OPERATIONS, inside, pieces)
                    for pieces in (False, True)
                )
            if np.any(abs(at - beside) > ON_A_FACET * np.max(np.abs(at))):
                return True
    return False


def _operations(tree: Tree) -> Iterator[tuple]:
    """Yield each operation of `tree`, but none within a condition: only its sign counts."""
    if isinstance(tree, tuple):
        yield tree
        for operand in tree[2:] if tree[0] == "if" else tree[1:]:
            yield from _operations(operand)


def _is_smooth(tree: tuple, boxes: Boxes) -> bool:
    """Tell whether the outermost operation of `tree` is harmless on each of `boxes`."""
    name, first, *others = tree
    if name == "if":
        _, left, right = first
        return _keeps_its_sign(("+", left, ("negative", right)), boxes, may_touch_zero=False)
    if name in ("abs", "min", "max"):
        difference = ("+", first, ("negative", others[0])) if others else first
        return _keeps_its_sign(difference, boxes, may_touch_zero=True)

    if name in _MAX_RUN:
        low, high = _range(first, boxes)
        is_gentle = high - low <= _MAX_RUN[name]
    elif name == "atan":  # it has the flanks of a reciprocal
        low, high = np.arcsinh(_range(first, boxes))
        is_gentle = high - low <= np.log(_MAX_RATIO)
    elif name == "^" and not isinstance(others[0], float):
        as_exponential = ("exp", ("*", others[0], ("log", first)))
        return _is_smooth(as_exponential, boxes) and _is_smooth(("log", first), boxes)
    elif name in ("^", "sqrt"):
        is_gentle = _is_gentle_power(first, others[0] if others else 0.5, boxes)
    elif name in ("/", "log", "ln", "tan"):
        denominator = {"/": tree[-1], "tan": ("cos", first)}.get(name, first)
        return bool(_is_gentle_power(denominator, -1, boxes).all())
    else:
        return True
    low, high = _range(tree, boxes)
    size = np.max(np.abs([low, high]), initial=0)
    return bool(np.all(is_gentle | (high - low <= _SATURATED * size)) and np.isfinite(size))


def _is_gentle_power(base: Tree, exponent: float, boxes: Boxes) -> np.ndarray:
    """Tell for each box whether `base`^`exponent` is a low polynomial, or far from its pole."""
    if exponent in range(_MAX_DEGREE + 1):
        return np.ones(len(boxes.corners), dtype=bool)
    low, high = _range(("abs", base), boxes)
    log_ratio = np.log(high / low)
    if exponent > _MAX_DEGREE:
        return exponent * log_ratio <= _MAX_RUN["exp"]
    is_gentle = max(-exponent, 1) * log_ratio <= np.log(_MAX_RATIO)
    if exponent < 0:
        return is_gentle
    # A root may start from a vertex, as r^(2/3) does. Within a cell it would be a kink.
    at_vertices = abs(_formula(base).at(boxes.corners)).min(axis=1)
    return is_gentle | (at_vertices <= low + ON_A_FACET * high.max())


def _keeps_its_sign(tree: Tree, boxes: Boxes, may_touch_zero: bool) -> bool:
    """Tell whether `tree` is proved to have one sign inside each of `boxes`."""
    if _is_affine(tree):  # its corners decide, even where the facets do not follow the axes
        values = _formula(tree).at(boxes.corners)
        at_origin = _formula(tree).at(np.zeros(boxes.corners.shape[-1]))
        round_off = ON_A_FACET * abs(values).max(initial=abs(float(at_origin)))
        return bool(np.all((values.min(axis=1) >= -round_off) | (values.max(axis=1) <= round_off)))

    def signs(parts: Boxes) -> tuple[np.ndarray, np.ndarray]:
        low, high = _range(tree, parts)
        is_zero = (low == 0) & (high == 0)
        return (low >= 0, high <= 0) if may_touch_zero else ((low > 0) | is_zero, high < 0)

    undecided = boxes.subset(~np.logical_or(*signs(boxes)))
    count = len(undecided.corners)
    if not count:
        return True
    for _ in range(_BISECTIONS):
        undecided = undecided.bisected()
    above, below = (each.reshape(count, -1).all(axis=1) for each in signs(undecided))
    return bool(np.all(above | below))


def _is_affine(tree: Tree) -> bool:
    if not isinstance(tree, tuple):
        return tree not in ("r", "theta")
    name, *operands = tree
    is_scaled = name == "*" and any(isinstance(each, float) for each in operands)
    is_divided = name == "/" and isinstance(operands[1], float)
    is_linear = name in ("+", "negative") or is_scaled or is_divided
    return is_linear and all(map(_is_affine, operands))


def _range(tree: Tree, boxes: Boxes) -> tuple[Floats, Floats]:
    return bounds_within(_formula(tree), boxes.corners.min(axis=1), boxes.corners.max(axis=1))


def _formula(tree: Tree) -> Formula:
    return Formula("", tree, frozenset())
