from foulcast.cli.main import main

main()
