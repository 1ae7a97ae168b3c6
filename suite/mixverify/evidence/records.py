"""Claim records and paper records: the TOML files of reference_data/, or of a user's own folder."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

from mixverify._support.exceptions import InputError, unknown
from mixverify._support.files import REFERENCE_DATA, read_text, read_toml, validated

Tier = Literal["quick", "standard", "full"]
TIERS: tuple[Tier, ...] = get_args(Tier)


def within(tier: Tier, chosen: Tier) -> bool:
    """Each tier includes the ones before it."""
    return TIERS.index(tier) <= TIERS.index(chosen)


Severity = Literal["result", "remark", "misprint", "numbers"]
SEVERITIES: dict[Severity, str] = {  # the weightiest first
    "result": "a stated result fails",
    "remark": "a remark is too broad",
    "misprint": "a misprint",
    "numbers": "printed numbers",
}


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Tolerance(Strict):
    value: float = Field(ge=0)
    reason: str = Field(min_length=1)
    pinned: float | None = (
        None  # for `differs`: the size of the difference, which `value` surrounds
    )
    spare: float | None = Field(
        default=None, ge=1
    )  # for round-off: `make robustness` asks for this factor to spare


class FirstPage(Strict):
    """Which of a claim's plotted curves the first page of the reports shows."""

    y: str  # a column that the cases plot
    by: str  # the parameter or column that names the curves
    where: dict[str, str] = {}  # parameters that the cases must have
    checked: str = ""  # the column that the sentence speaks of, if it is not `y`
    position: int = 100


class ClaimRecord(Strict):
    id: str = Field(pattern=r"^[a-z][a-z0-9-]*\.[a-z0-9-]+$")
    title: str
    place: str
    statement: str
    method: str = ""
    expected: Literal["confirmed", "corrected", "differs"] = "confirmed"
    finding: str = ""  # its first paragraph is one sentence, at which a hurried reader can stop
    severity: Severity | None = None
    main_results: str = ""  # whether the paper's main results survive the finding
    reading: str = ""  # where the finding depends on our reading, or on a damaged copy
    second_computation: str = (
        ""  # what confirms the finding independently, with the name of its case
    )
    headline: bool = False
    first_page: FirstPage | None = None
    reconstructed: bool = False
    tier: Tier = "quick"
    tolerances: dict[str, Tolerance] = {}
    labels: dict[str, str] = {}

    @model_validator(mode="after")
    def _a_finding_is_explained(self) -> ClaimRecord:
        if self.expected != "confirmed" and not self.finding:
            raise ValueError(f"a claim that is expected to be {self.expected!r} needs a `finding`")
        return self

    def weighing(self) -> dict[str, str]:
        """What follows the finding, under the headings that the reports and docs/findings.md give it."""
        parts = {
            "Weight": f"{SEVERITIES[self.severity].capitalize()}." if self.severity else "",
            "The paper's main results": self.main_results,
            "Our reading": self.reading,
            "Second computation": self.second_computation,
        }
        return {heading: words.strip() for heading, words in parts.items() if words.strip()}

    @property
    def weight(self) -> int:
        """Sorts findings, the weightiest first."""
        return list(SEVERITIES).index(self.severity) if self.severity else len(SEVERITIES)

    @property
    def paper(self) -> str:
        return self.id.partition(".")[0]


class Omission(Strict):
    what: str
    why: str


class Item(Strict):
    """A numbered theorem, lemma, remark, table or figure of a paper."""

    name: str
    about: str = ""
    claims: list[str] = []
    why: str = ""  # no claim can check it, or some part of it

    @model_validator(mode="after")
    def _is_accounted_for(self) -> Item:
        if not self.claims and not self.why:
            raise ValueError(f"{self.name} needs the `claims` that check it, or `why` none can")
        return self


class Paper(Strict):
    id: str
    title: str
    authors: str = ""
    source: str = ""
    notation: str = ""
    summary: str = ""  # the caption of the table that `evidence.summary` fills
    position: int = 100
    contents: list[Item] = []
    not_checked: list[Omission] = []
    labels: dict[str, str] = {}


@dataclass(frozen=True)
class Catalogue:
    papers: dict[str, Paper]
    claims: dict[str, ClaimRecord]

    def select(self, names: Iterable[str]) -> list[str]:
        """The ids that these claim ids and paper ids stand for."""
        chosen: set[str] = set()
        for name in names:
            matches = {
                claim.id for claim in self.claims.values() if name in (claim.id, claim.paper)
            }
            if not matches:
                raise unknown("claim or paper", name, [*self.papers, *self.claims])
            chosen |= matches
        return [claim for claim in self.claims if claim in chosen]


def load_catalogue(own_folders: Iterable[Path] = (), built_in: bool = True) -> Catalogue:
    """The suite's records, and those in users' folders. Papers come by `position`, headline claims first."""
    files = sorted(REFERENCE_DATA.glob("*/*.toml")) if built_in else []
    for folder in own_folders:
        files += [path for path in sorted(folder.rglob("*.toml")) if _is_record(path, folder)]
    papers: dict[str, Paper] = {}
    claims: dict[str, ClaimRecord] = {}
    origins: dict[str, Path] = {}
    for path in dict.fromkeys(path.resolve() for path in files):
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
    ordered = sorted(papers.values(), key=lambda paper: (paper.position, paper.id))
    rank = {paper.id: index for index, paper in enumerate(ordered)}
    return Catalogue(
        {paper.id: paper for paper in ordered},
        {
            c.id: c
            for c in sorted(claims.values(), key=lambda c: (rank[c.paper], not c.headline, c.id))
        },
    )


def _is_record(path: Path, folder: Path) -> bool:
    """A user's folder may hold other TOML files, and an environment. Text is searched so that damage is reported."""
    if any(
        part.startswith(".") or part == "site-packages" for part in path.relative_to(folder).parts
    ):
        return False
    starts = ("statement", "place", "[tolerances")
    return path.name == "paper.toml" or any(
        line.startswith(starts) for line in read_text(path).splitlines()
    )
