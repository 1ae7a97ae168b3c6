"""`mixverify list`: the claims, by paper."""

import json
from pathlib import Path

import click

from mixverify._support.exceptions import InputError
from mixverify.evidence.records import CERTIFICATES, Catalogue, ClaimRecord, load_catalogue


@click.command("list")
@click.argument("folders", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the whole records as a JSON list.")
@click.option(
    "--certificates", is_flag=True, help="Print the path of each script that proves an example."
)
def list_claims(folders: tuple[Path, ...], as_json: bool, certificates: bool) -> None:
    """List the claims, and those in FOLDERS of your own. ★ marks the headline claims."""
    if as_json and certificates:
        raise InputError("give --json or --certificates, not both")
    catalogue = load_catalogue(folders)
    if certificates:
        _print_certificates(catalogue, folders)
        return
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


def _print_certificates(catalogue: Catalogue, folders: tuple[Path, ...]) -> None:
    """Print each claim's certificates where they are: in a checkout, a wheel or a user's folder."""
    claims = [claim for claim in catalogue.claims.values() if claim.certificates]
    id_width = max((len(claim.id) for claim in claims), default=0)
    homes = [CERTIFICATES, *(folder / CERTIFICATES.name for folder in folders)]
    for claim in claims:
        for name in claim.certificates:
            found = (str(home / name) for home in homes if (home / name).is_file())
            click.echo(f"{claim.id:{id_width}}  {next(found, f'{name} (not found)')}")


def _claim_line(claim: ClaimRecord, id_width: int) -> str:
    star = "★" if claim.headline else " "
    line = f"{star} {claim.id:{id_width}}  {claim.title}"
    remarks: list[str] = []
    if claim.expected != "confirmed":
        remarks.append(claim.expected)
    if claim.expected == "corrected" and claim.certainty:
        remarks.append(claim.standing)
    remarks += [scope for scope in claim.scope if scope != "examples"]
    if claim.tier != "quick":
        remarks.append(f"{claim.tier} tier")
    return f"{line} [{', '.join(remarks)}]" if remarks else line
