from dist_lem.cli import main

main()
