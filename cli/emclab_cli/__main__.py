from emclab_cli.main import main

main()
