"""`python -m mixverify`, which is the `mixverify` command."""

from mixverify.commands.main import main

main(prog_name="mixverify")
