from metamodel.cli import main

main()
