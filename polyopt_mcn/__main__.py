"""`python -m polyopt_mcn` is the command line."""

from .cli import main

main()
