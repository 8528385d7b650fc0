from mipsched.cli import main

main()
