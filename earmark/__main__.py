"""`python -m earmark`, for consoles where the `earmark` script is not on the path."""

from earmark.cli import main

if __name__ == "__main__":
    main()
