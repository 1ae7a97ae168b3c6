"""The `mixverify` command. Each subcommand imports what is slow only when it runs."""

from typing import Any

import click

from mixverify._support.exceptions import InputError, SolverError
from mixverify._support.installation import rank_and_size
from mixverify.commands.check.command import check
from mixverify.commands.compare import compare
from mixverify.commands.doctor import doctor
from mixverify.commands.examples import examples
from mixverify.commands.judge.command import judge
from mixverify.commands.listing import list_claims
from mixverify.commands.report import report
from mixverify.commands.study.command import study
from mixverify.commands.verify.command import verify


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, SolverError) as error:
            if rank_and_size()[0] == 0:
                click.echo(f"mixverify: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mixverify")
def main() -> None:
    """Verify what five papers claim about mixed finite elements, or verify your own problem, numbers or solver.

    Exit status: 0 as expected, 1 not as expected, 2 bad input.
    """


for command in (verify, list_claims, report, compare, doctor, check, study, examples, judge):
    main.add_command(command)
