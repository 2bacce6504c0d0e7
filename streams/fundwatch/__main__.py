from fundwatch.cli.main import main

main()
