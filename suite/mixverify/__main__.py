from mixverify.commands.main import main

main(prog_name="mixverify")
