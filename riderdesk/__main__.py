from riderdesk.cli import main

main()
