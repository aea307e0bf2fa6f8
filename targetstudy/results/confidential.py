"""What a confidential copy says of itself, and what its files are called."""

from pathlib import PurePosixPath

WORD = "confidential"
BANNER = "CONFIDENTIAL: not masked. Do not publish."
RED = "a52a1a"


def named(path: str, *, is_confidential: bool) -> str:
    """In a confidential copy, `tables/flow.csv` is `tables/confidential-flow.csv`."""
    file = PurePosixPath(path)
    if not is_confidential or file.name.casefold().startswith(WORD):
        return path
    return str(file.with_name(f"{WORD}-{file.name}"))
