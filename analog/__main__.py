from analog.cli import main

main()
