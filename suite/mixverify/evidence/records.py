"""The records of claims and papers: the TOML files of reference_data/, or of a user's folder."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

from mixverify._support.exceptions import InputError, unknown
from mixverify._support.files import REFERENCE_DATA, SUITE_ROOT, read_text, read_toml, validated

# The scripts that prove examples in exact arithmetic. A user's folder may have one of this name.
CERTIFICATES = SUITE_ROOT / "certificates"

# How much of the suite a run takes on. Each tier includes the ones before it.
Tier = Literal["quick", "standard", "full"]
TIERS: tuple[Tier, ...] = get_args(Tier)

# How much a finding matters, with the words for it. The most severe comes first.
Severity = Literal["result", "remark", "misprint", "numbers"]
SEVERITIES: dict[Severity, str] = {
    "result": "a stated result fails",
    "remark": "a remark is too broad",
    "misprint": "a misprint",
    "numbers": "printed numbers",
}


# What a claim's evidence covers, with the words for it.
Scope = Literal["examples", "all data", "exact"]
SCOPES: dict[Scope, str] = {
    "examples": "examples",
    "all data": "all data on the meshes tried",
    "exact": "exact arithmetic",
}
SCOPE_MEANINGS: dict[Scope, str] = {
    "examples": "Chosen data, in floating point. That says nothing of other data.",
    "all data": (
        "An eigenvalue, a singular value or a dual norm gives the worst case over a whole space of "
        "data, in floating point. That says nothing of other meshes, or of data outside the space."
    ),
    "exact": (
        "An example is computed without round-off, by the claim's cases or by a certificate: a "
        "script that needs only Python and SymPy, and shares no code with our solver. That proves "
        "the example, and no general statement."
    ),
}

# Whether a finding is an error of the paper, with the words for it. Only a certain one counts.
Certainty = Literal["certain", "copy", "reading"]
CERTAINTIES: dict[Certainty, str] = {
    "certain": "certain",
    "copy": "perhaps only damage to our copy",
    "reading": "perhaps only our reading",
}

MISPRINT_STANDARD = (
    "A misprint is a slip in a formula, a symbol, a number or a cross-reference that makes the "
    "text false or meaningless as it stands, and that the context repairs in one way. Spelling, "
    "grammar, symbols that our copy has plainly lost, and the findings are not listed."
)


def within(tier: Tier, chosen: Tier) -> bool:
    """Return whether a run of the tier `chosen` includes what belongs to `tier`."""
    return TIERS.index(tier) <= TIERS.index(chosen)


class FiniteModel(BaseModel):
    """A model that refuses NaN and infinity, which strict JSON cannot hold."""

    model_config = ConfigDict(allow_inf_nan=False)


class StrictModel(FiniteModel):
    """A model that also refuses unknown keys, so that a misspelt one is not silently ignored."""

    model_config = ConfigDict(extra="forbid")


class Tolerance(StrictModel):
    """A tolerance that the checks of a claim refer to by name."""

    value: float = Field(ge=0)
    reason: str = Field(min_length=1)  # why it has this size
    # For `differs`: the size of the difference, which `value` surrounds.
    pinned: float | None = None
    # For round-off: `make robustness` asks for this factor to spare.
    spare: float | None = Field(default=None, ge=1)


class FirstPage(StrictModel):
    """Which of a claim's plotted curves the first page of the reports shows."""

    y: str  # a column that the cases plot
    by: str  # the parameter or column that names the curves
    where: dict[str, str] = {}  # parameters that the cases must have
    checked: str = ""  # the column that the sentence speaks of, if it is not `y`
    position: int = 100  # the figures stand in this order


class ClaimRecord(StrictModel):
    """What a claim states, and what its cases are expected to show.

    Formulas in its texts stand between dollars, and empty lines separate paragraphs.
    """

    id: str = Field(pattern=r"^[a-z][a-z0-9-]*\.[a-z0-9-]+$")  # such as "robin.energy-rate"
    title: str
    place: str  # in the paper, such as "Theorem 4.4"
    statement: str
    method: str = ""  # how the cases test the statement
    scope: list[Scope] = []  # each kind of its evidence; earlier releases stated none
    expected: Literal["confirmed", "corrected", "differs"] = "confirmed"  # the verdict
    # What we find, where it is not what the paper says. The first paragraph is one sentence, at
    # which a hurried reader can stop.
    finding: str = ""
    # The erratum that goes with a finding.
    example: str = ""  # against the statement, in full: domain, mesh, element and data
    argument: str = ""  # why the statement fails on it, and why the correction holds
    correction: str = ""  # the corrected statement
    certificates: list[str] = []  # the scripts in certificates/ that prove the example exactly
    severity: Severity | None = None  # of the finding
    certainty: Certainty | None = None  # that the finding is an error of the paper
    main_results: str = ""  # whether the paper's main results survive the finding
    reading: str = ""  # where the finding depends on our reading, or on a damaged copy
    # What confirms the finding independently, with the name of its case.
    second_computation: str = ""
    headline: bool = False  # whether it is a main result, which comes first and gets a star
    first_page: FirstPage | None = None
    reconstructed: bool = False  # whether our copy of the paper lacks part of the statement
    tier: Tier = "quick"  # the smallest that runs it
    tolerances: dict[str, Tolerance] = {}
    labels: dict[str, str] = {}  # what the reports call each column or parameter

    @model_validator(mode="after")
    def _a_finding_is_explained(self) -> ClaimRecord:
        if self.expected != "confirmed" and not self.finding:
            raise ValueError(f"a claim that is expected to be {self.expected!r} needs a `finding`")
        return self

    def erratum(self) -> dict[str, str]:
        """Return the texts of the erratum by their headings, without the empty ones."""
        parts = {
            "Example": self.example,
            "Argument": self.argument,
            "Corrected statement": self.correction,
        }
        return _without_empty(parts)

    def weighing(self) -> dict[str, str]:
        """Return the texts that follow the erratum by their headings, without the empty ones."""
        parts = {
            "Certainty": self._on_certainty(),
            "Weight": f"{SEVERITIES[self.severity].capitalize()}." if self.severity else "",
            "The paper's main results": self.main_results,
            "Our reading": self.reading,
            "Second computation": self.second_computation,
        }
        return _without_empty(parts)

    def _on_certainty(self) -> str:
        if self.certainty is None or self.expected == "confirmed":
            return ""
        if self.is_error:
            return "Certain: we count it as an error of the paper."
        return f"{self.standing.capitalize()}, so we do not count it as an error of the paper."

    @property
    def is_error(self) -> bool:
        """Whether it counts as an error of its paper, which only a certain correction does."""
        return self.expected == "corrected" and self.certainty == "certain"

    @property
    def standing(self) -> str:
        """In a few words, why its finding counts as an error or does not. Empty if unstated."""
        if self.expected == "differs":
            return "the cause is unknown"
        if self.expected == "corrected" and self.certainty:
            return CERTAINTIES[self.certainty]
        return ""

    @property
    def rank(self) -> tuple[int, int]:
        """The key that sorts findings: errors, doubtful ones, numbers that differ, and the rest."""
        if self.expected == "differs":
            return len(CERTAINTIES), self.weight
        if self.certainty is None:
            return len(CERTAINTIES) + 1, self.weight
        return list(CERTAINTIES).index(self.certainty), self.weight

    @property
    def evidence(self) -> list[str]:
        """Its scope in words, always in the same order."""
        return [words for scope, words in SCOPES.items() if scope in self.scope]

    @property
    def weight(self) -> int:
        """The key that sorts by severity: the most severe first, and those of none last."""
        return list(SEVERITIES).index(self.severity) if self.severity else len(SEVERITIES)

    @property
    def paper(self) -> str:
        """The id of the claim's paper, which is the part of its own before the dot."""
        return self.id.partition(".")[0]


def _without_empty(parts: dict[str, str]) -> dict[str, str]:
    return {heading: words.strip() for heading, words in parts.items() if words.strip()}


class Omission(StrictModel):
    """Something in a paper that the suite does not check, and the reason."""

    what: str
    why: str


class Misprint(StrictModel):
    """A slip in a paper that its own context repairs, so that no claim is needed to show it."""

    place: str  # such as "(24)"
    printed: str  # what our copy has
    meant: str  # what must stand there, and how the context shows that
    certainty: Certainty


class Item(StrictModel):
    """A numbered theorem, lemma, remark, table or figure of a paper."""

    name: str  # such as "Lemma 3.2"
    about: str = ""  # its subject, in a few words
    claims: list[str] = []  # the ids of those that check it
    why: str = ""  # why no claim can check it, or some part of it

    @model_validator(mode="after")
    def _is_accounted_for(self) -> Item:
        if not self.claims and not self.why:
            raise ValueError(f"{self.name} needs the `claims` that check it, or `why` none can")
        return self


class Paper(StrictModel):
    """The content of a paper.toml."""

    id: str  # with which the ids of its claims begin
    title: str
    authors: str = ""
    source: str = ""  # where it was published, or which copy we have
    notation: str = ""  # opens its chapter in the reports
    summary: str = ""  # the caption of the table that `evidence.summary` fills
    position: int = 100  # the papers stand in this order
    contents: list[Item] = []
    not_checked: list[Omission] = []
    misprints: list[Misprint] = []
    labels: dict[str, str] = {}  # for all its claims; a claim's own come first


@dataclass(frozen=True)
class Catalogue:
    """All known records by their ids, in the order of the reports."""

    papers: dict[str, Paper]
    claims: dict[str, ClaimRecord]

    def select(self, names: Iterable[str]) -> list[str]:
        """Return the ids of the claims that `names`, of claims or papers, stand for.

        They come in the catalogue's order. A name that matches no claim raises `InputError`.
        """
        chosen: set[str] = set()
        for name in names:
            matches = {c.id for c in self.claims.values() if name in (c.id, c.paper)}
            if not matches:
                raise unknown("claim or paper", name, [*self.papers, *self.claims])
            chosen |= matches
        return [claim for claim in self.claims if claim in chosen]


def load_catalogue(own_folders: Iterable[Path] = (), built_in: bool = True) -> Catalogue:
    """Read the records in `own_folders`, and with `built_in` those of the suite.

    A paper that has claims but no paper.toml gets its id for a title. Raises `InputError` if a
    record is damaged, or if two have the same id.
    """
    papers: dict[str, Paper] = {}
    claims: dict[str, ClaimRecord] = {}
    origins: dict[str, Path] = {}
    for path in _record_files(own_folders, built_in):
        record: Paper | ClaimRecord
        if path.name == "paper.toml":
            record = validated(Paper, read_toml(path), path)
            papers[record.id] = record
        else:
            record = validated(ClaimRecord, read_toml(path), path)
            claims[record.id] = record
        if origins.setdefault(record.id, path) != path:
            raise InputError(f"{path}: the id {record.id!r} is taken by {origins[record.id]}")
    for claim in claims.values():
        papers.setdefault(claim.paper, Paper(id=claim.paper, title=claim.paper))
    return _sorted_catalogue(papers.values(), claims.values())


def _sorted_catalogue(papers: Iterable[Paper], claims: Iterable[ClaimRecord]) -> Catalogue:
    """Sort the papers by `position`, and the claims by paper, with the headline claims first."""
    papers = sorted(papers, key=lambda paper: (paper.position, paper.id))
    rank = {paper.id: index for index, paper in enumerate(papers)}
    claims = sorted(claims, key=lambda claim: (rank[claim.paper], not claim.headline, claim.id))
    return Catalogue({paper.id: paper for paper in papers}, {claim.id: claim for claim in claims})


def _record_files(own_folders: Iterable[Path], built_in: bool) -> list[Path]:
    """Return the resolved path of each record once, even if the folders overlap."""
    files = sorted(REFERENCE_DATA.glob("*/*.toml")) if built_in else []
    for folder in own_folders:
        files += [path for path in sorted(folder.rglob("*.toml")) if _is_record(path, folder)]
    return list(dict.fromkeys(path.resolve() for path in files))


def _is_record(path: Path, folder: Path) -> bool:
    """Tell a record from the other TOML files of a user's `folder`, and of an environment in it.

    The text is searched and not parsed, so that a damaged record is reported and not skipped.
    """
    parts = path.relative_to(folder).parts
    if any(part.startswith(".") or part == "site-packages" for part in parts):
        return False
    if path.name == "paper.toml":
        return True
    starts = ("statement", "place", "[tolerances")
    return any(line.startswith(starts) for line in read_text(path).splitlines())
