"""What is public: the names of the API's modules, and the attributes that docs/api.md gives each object."""

import re
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from mixverify import api, testing
from mixverify.darcy.adaptive_study import Step
from mixverify.darcy.bounds.goals import Enclosure
from mixverify.darcy.bounds.guarantee import Bounds
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation, Nitsche, Penalty
from mixverify.darcy.problem import Condition, Data, Problem
from mixverify.darcy.round_off import Terms
from mixverify.darcy.solution import Solution
from mixverify.evidence.collector import Evidence
from mixverify.evidence.results import Check
from mixverify.fem.best_constant import BestConstant
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.quadrature_rules import Contributions
from mixverify.testing import fem

ROOT = Path(__file__).parents[2]
MODULES = [api, *(import_module(f"{api.__name__}.{found.name}") for found in iter_modules(api.__path__))]
MODULES += [testing, fem]
NAMES = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}
CLASSES = {
    cls.__name__: cls
    for cls in [
        *(Problem, Condition, Data, Element, Solution, Formulation, Nitsche, Penalty, Step, Terms),
        *(Domain, Grid, Mesh, Quadrature, Contributions, Evidence, Check, BestConstant, Bounds, Enclosure),
        *(testing.CheckedSequence, fem.Manufactured, fem.InfSup, fem.Spectrum),
    ]
}


def documented_attributes():
    """By class, the names in the first column of its table. One heading may name two classes."""
    objects = (ROOT / "docs/api.md").read_text(encoding="utf-8").partition("\n## Objects\n")[2]
    attributes = {}
    for section in objects.split("\n### ")[1:]:
        heading, _, body = section.partition("\n")
        first_column = " ".join(re.findall(r"^\| (.*?) \|", body, re.MULTILINE))
        for name in re.findall(r"`(\w+)`", heading):
            attributes[name] = set(re.findall(r"`(\w+)[^`]*`", first_column))
    attributes["Penalty"].remove("m")  # its row says that it is Nitsche's alone
    return attributes


ATTRIBUTES = documented_attributes()
METHODS = {
    f"{name}.{attribute}": getattr(CLASSES[name], attribute)
    for name, attributes in ATTRIBUTES.items()
    for attribute in sorted(attributes)
    if callable(getattr(CLASSES[name], attribute, None))
}
CALLABLES = {name: value for name, value in NAMES.items() if callable(value)} | METHODS
