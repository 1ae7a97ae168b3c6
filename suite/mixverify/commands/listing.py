"""`mixverify list`: the claims, by paper."""

import json
from pathlib import Path

import click

from mixverify.evidence.records import ClaimRecord, load_catalogue


@click.command("list")
@click.argument("folders", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the whole records as a JSON list.")
def list_claims(folders: tuple[Path, ...], as_json: bool) -> None:
    """List the claims, and those in FOLDERS of your own. ★ marks the headline claims."""
    catalogue = load_catalogue(folders)
    claims = catalogue.claims.values()
    if as_json:
        records = [claim.model_dump() | {"paper": claim.paper} for claim in claims]
        click.echo(json.dumps(records, indent=1))
        return
    id_width = max(map(len, catalogue.claims), default=0)
    for paper in catalogue.papers.values():
        citation = ", ".join(filter(None, [paper.authors, paper.title]))
        click.secho(f"{paper.id}: {citation}", bold=True)
        for claim in claims:
            if claim.paper == paper.id:
                click.echo(_claim_line(claim, id_width))
        click.echo()


def _claim_line(claim: ClaimRecord, id_width: int) -> str:
    star = "★" if claim.headline else " "
    line = f"{star} {claim.id:{id_width}}  {claim.title}"
    remarks: list[str] = []
    if claim.expected != "confirmed":
        remarks.append(claim.expected)
    if claim.tier != "quick":
        remarks.append(f"{claim.tier} tier")
    return f"{line} [{', '.join(remarks)}]" if remarks else line
