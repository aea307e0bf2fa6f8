"""Lets `python -m targetstudy` run the command line."""

from targetstudy.cli import main

if __name__ == "__main__":
    main()
