"""``python -m shmkit``."""

from shmkit.cli import main

if __name__ == "__main__":
    main()
