from microlink._cli import main

main()
