from pinchoff.cli.main import main

main()
