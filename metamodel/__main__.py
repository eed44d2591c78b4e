from metamodel.cli.commands import main

main()
