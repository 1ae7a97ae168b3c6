from mixverify.cli.main import main

main(prog_name="mixverify")
