"""The cases use nothing of the library's objects but what docs/api.md names.

Types are not inferred. A variable or an attribute that is called `mesh`, `solution` and so on is taken for that object.
Of any other, an attribute must be documented for one of the classes that have it, unless a class of the cases or of the
papers has it too.
"""

import ast
import inspect

import pytest

from tests.api.public import ATTRIBUTES, CLASSES, ROOT

CASES = sorted(path for folder in ("cases", "docs/examples/sixth_paper") for path in (ROOT / folder).rglob("*.py"))
PAPERS = sorted((ROOT / "suite/mixverify/papers").rglob("*.py"))
USUAL_NAMES = {name.lower(): name for name in CLASSES} | {"form": "Formulation", "rule": "Quadrature"}
# Of a Firedrake space and of a row of a published table, which happen to share a name with something internal.
FOREIGN = {"W.comm", "PUBLISHED.gamma"}


def defined_by_classes(tree):
    """The methods, the fields and what is assigned to `self`, of every class in the tree."""
    names = set()
    for definition in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
        names |= {node.name for node in definition.body if isinstance(node, ast.FunctionDef)}
        names |= {node.target.id for node in definition.body if isinstance(node, ast.AnnAssign)}
        for node in ast.walk(definition):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and last_name(node.value) == "self":
                names.add(node.attr)
    return names


def last_name(node):
    """`mesh`, of both `mesh` and `solution.mesh`."""
    return getattr(node, "id", None) or getattr(node, "attr", None)


def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("mixverify.")]
    return set().union(*(defined_by_classes(ast.parse(inspect.getsource(base))) for base in ours))


MEMBERS = {name: members(cls) for name, cls in CLASSES.items()}
OWN = set().union(*(defined_by_classes(parsed(path)) for path in CASES + PAPERS))


def attribute_uses(tree):
    """Each `owner.attribute` and each `replace(owner, attribute=...)`, as a pair."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            yield node.value, node.attr
        elif isinstance(node, ast.Call) and last_name(node.func) == "replace" and node.args:
            yield from ((node.args[0], keyword.arg) for keyword in node.keywords if keyword.arg)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_internal(owner, attribute, modules):
    name = last_name(owner)
    if name == "self" or f"{name}.{attribute}" in FOREIGN:
        return False
    if is_private(attribute):
        return True
    if isinstance(owner, ast.Name) and name in modules:
        return False
    classes = [cls for cls in CLASSES if attribute in MEMBERS[cls]]
    if USUAL_NAMES.get(name) in classes:
        return attribute not in ATTRIBUTES[USUAL_NAMES[name]]
    if not classes or attribute in OWN:
        return False
    return not any(attribute in ATTRIBUTES[cls] for cls in classes)


def internal_uses(tree):
    modules, found = set(), []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and node.module is None):
            modules |= {alias.asname or alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("mixverify"):
            found += [f"{node.module}.{alias.name}" for alias in node.names if is_private(alias.name)]
    uses = attribute_uses(tree)
    return found + [f"{ast.unparse(owner)}.{name}" for owner, name in uses if is_internal(owner, name, modules)]


def test_the_cases_use_only_documented_attributes():
    assert len(CASES) > 50
    found = {str(path.relative_to(ROOT)): internal_uses(parsed(path)) for path in CASES}
    assert {path: uses for path, uses in found.items() if uses} == {}


@pytest.mark.parametrize("name", CLASSES)
def test_each_object_has_what_its_table_names(name):
    assert ATTRIBUTES[name] - MEMBERS[name] == set()


@pytest.mark.parametrize(
    "line",
    [
        "solution.defects",
        "finest.flux_less_lifting",
        "solve(problem, element, mesh).data.on_neumann",
        "form.divergence(tau, v)",  # although Terms has a public attribute of that name
        "replace(finest, flux_less_lifting=None)",
        "evidence._apply",
        "from mixverify.papers.robin.norms import _helper",
    ],
)
def test_an_internal_attribute_is_noticed(line):
    assert len(internal_uses(ast.parse(line))) == 1
