from failtrack.cli.main import main

main()
