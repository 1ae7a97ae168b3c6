"""The `mixverify` command. Each subcommand imports what is slow only when it runs."""

# ruff: noqa: E402
from mixverify._support.environment import set_process_defaults

set_process_defaults()  # before NumPy is imported

from typing import Any

import click

from mixverify._support.exceptions import InputError, SolverError
from mixverify._support.installation import rank_and_size
from mixverify._support.logs import logging_to_stderr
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
    """The group of all commands, which turns the library's errors into a line and a status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, SolverError) as error:
            rank, _ = rank_and_size()
            if rank == 0:
                click.echo(f"mixverify: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


def _show_log(ctx: click.Context, option: click.Parameter, verbose: bool) -> None:
    if verbose:
        ctx.find_root().with_resource(logging_to_stderr())  # until the whole command has ended


_with_verbose_option = click.option(
    "-v",
    "--verbose",
    is_flag=True,
    expose_value=False,
    callback=_show_log,
    help="Print each fall-back and its cause on standard error.",
)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mixverify")
@_with_verbose_option
def main() -> None:
    """Verify what five papers claim about mixed finite elements, or verify your own problem,
    numbers or solver.

    Exit status: 0 as expected, 1 not as expected, 2 bad input.
    """


for command in (verify, list_claims, report, compare, doctor, check, study, examples, judge):
    main.add_command(_with_verbose_option(command))
