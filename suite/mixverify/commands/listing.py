"""`mixverify list`."""

import json
from pathlib import Path

import click

from mixverify.evidence.records import load_catalogue


@click.command("list")
@click.argument("folders", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the whole records as a JSON list.")
def list_claims(folders: tuple[Path, ...], as_json: bool) -> None:
    """List the claims, and those in FOLDERS of your own. ★ marks the headline claims."""
    catalogue = load_catalogue(folders)
    if as_json:
        click.echo(
            json.dumps(
                [c.model_dump() | {"paper": c.paper} for c in catalogue.claims.values()], indent=1
            )
        )
        return
    width = max(map(len, catalogue.claims), default=0)
    for paper in catalogue.papers.values():
        click.secho(
            f"{paper.id}: " + ", ".join(filter(None, [paper.authors, paper.title])), bold=True
        )
        for claim in catalogue.claims.values():
            if claim.paper == paper.id:
                notes = [claim.expected] * (claim.expected != "confirmed") + [
                    f"{claim.tier} tier"
                ] * (claim.tier != "quick")
                remark = f" [{', '.join(notes)}]" if notes else ""
                click.echo(
                    f"{'★' if claim.headline else ' '} {claim.id:{width}}  {claim.title}{remark}"
                )
        click.echo()
