from distbandit.cli import main

main()
