"""The element that a problem file names.

Firedrake and FEniCS have other names and degrees for the same elements. A refusal translates them.
"""

import re

from mixverify._support.exceptions import InputError
from mixverify.darcy.elements import LOWEST_ORDER, Element
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.schema import MethodSection

_MAX_ORDER = {2: 6, 3: 3}  # by dimension d; the cost of a cell grows like the order to the power 3d

# For each of our families: Firedrake's and FEniCS's names, and their degree less our order.
_FOREIGN_NAMES = {
    "RT": (("RT", "RTF", "RTCF", "NCF", "N1F", "N1div", "Raviart-Thomas"), 1),
    "BDM": (("BDM", "BDMF", "BDMCF", "AAF", "N2F", "N2div", "Brezzi-Douglas-Marini"), 0),
    "BDFM": (("BDFM", "Brezzi-Douglas-Fortin-Marini"), 1),
}
_HCURL_NAMES = ("RTE", "RTCE", "NCE", "N1E", "N1curl", "BDME", "BDMCE", "AAE", "N2E", "N2curl")
_ORDER_CONVENTION = (
    "RT of order k is Firedrake's and FEniCS's RT, RTCF or NCF of degree k + 1; BDM of order k is "
    "their BDM or BDMCF of degree k; BDFM of order k is Firedrake's BDFM of degree k + 1"
)
_NAME_AND_DEGREE = re.compile(r"(.*[a-z])[\W_]*(\d{1,3})?\W*", re.IGNORECASE)  # as "RTCF(1)"


def element_of(method: MethodSection, grid: Grid) -> Element:
    """Return the element that `method` names, or raise an `InputError` if `grid` cannot have it."""
    family = method.family.upper()
    if family not in LOWEST_ORDER:
        advice = _advice_on_foreign_name(method)
        if advice:
            raise InputError(f"unknown element family {method.family!r}; {advice}")
    order = LOWEST_ORDER.get(family, 0) if method.order is None else method.order
    max_order = _MAX_ORDER[grid.dimension]
    try:
        element = Element(family, order)
        element.require_cell(grid.cell)
        if element.order > max_order:
            raise InputError(
                f"method.order: {element.order} is too high; the limit is {max_order} in "
                f"{grid.dimension}D"
            )
    except InputError as error:
        raise InputError(f"{error}. {_ORDER_CONVENTION}") from None
    return element


def _advice_on_foreign_name(method: MethodSection) -> str:
    """Say what to write in place of a family such as "RTCF" or "RTCF 1"; "" if it is not known.

    Such a name is not simply accepted, since `order` would then be ambiguous.
    """
    match = _NAME_AND_DEGREE.fullmatch(method.family)
    if match is None:
        return ""
    name = _normalise_name(match[1])
    degree = int(match[2]) if match[2] else method.order
    if name in map(_normalise_name, _HCURL_NAMES):
        return f"that is an H(curl) element, and the flux needs one in H(div). {_ORDER_CONVENTION}"
    for family, (foreign_names, shift) in _FOREIGN_NAMES.items():
        for foreign_name in foreign_names:
            if _normalise_name(foreign_name) == name:
                order = max(LOWEST_ORDER[family], (degree or 0) - shift)
                their_degree = f"k + {shift}" if shift else "k"
                return (
                    f"for what Firedrake or FEniCS call {foreign_name} {order + shift}, write "
                    f'family = "{family}" and order = {order}; {family} of order k has their '
                    f"degree {their_degree}"
                )
    return ""


def _normalise_name(name: str) -> str:
    """Keep only the letters and digits of `name`, in upper case."""
    return re.sub(r"[\W_]", "", name).upper()
