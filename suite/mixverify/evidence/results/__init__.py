"""results.json: its format, and how it is read. docs/results.md describes the keys.

The format is defined in `run` (the top of the file) and `claims` (all that lies under the key
`claims`), and is imported from here. A change to it must leave the files of earlier releases
readable, if need be by a step in `migration`.
"""

from mixverify.evidence.results.claims import (
    HARMLESS,
    PASSES,
    Case,
    Check,
    Claim,
    Example,
    FieldPicture,
    MeshPicture,
    Outcome,
    Plot,
    Role,
    Side,
    Table,
    Value,
    Verdict,
    plain,
    settings,
)
from mixverify.evidence.results.run import FORMAT, Environment, Results, Run, RunKind, Subject

__all__ = [
    "FORMAT",
    "HARMLESS",
    "PASSES",
    "Case",
    "Check",
    "Claim",
    "Environment",
    "Example",
    "FieldPicture",
    "MeshPicture",
    "Outcome",
    "Plot",
    "Results",
    "Role",
    "Run",
    "RunKind",
    "Side",
    "Subject",
    "Table",
    "Value",
    "Verdict",
    "plain",
    "settings",
]
