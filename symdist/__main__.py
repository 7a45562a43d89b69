from symdist._cli.main import main

main(prog_name="symdist")
