from pftvp.cli import main

main()
