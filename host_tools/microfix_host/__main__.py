from microfix_host.cli import main

main()
