"""The seeded faults: one realistic mistake each, as a change to one place in the library's source."""

import tomllib
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Fault:
    name: str
    file: str  # within the package
    right: str
    wrong: str
    claims: list[str]  # those that should notice, and so are run

    def planted_in(self, source: str) -> str:
        if source.count(self.right) != 1:
            found = source.count(self.right)
            raise ValueError(f"{self.name}: its `right` text stands {found} times in {self.file}, not once")
        return source.replace(self.right, self.wrong)


def load_faults() -> list[Fault]:
    listed = tomllib.loads(Path(__file__).with_name("faults.toml").read_text(encoding="utf-8"))
    return [Fault(name, **entry) for name, entry in listed.items()]
