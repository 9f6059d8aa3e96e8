"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shmkit.errors import InputError

StrPath = str | os.PathLike[str]


def decode(content: bytes) -> str:
    """Decode text of unknown encoding and give it Unix line ends.

    Parameters
    ----------
    content : bytes
        UTF-8, UTF-16 or a Windows code page.

    Returns
    -------
    str
        The text, without a byte-order mark.
    """
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", errors="replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def whole_file(path: StrPath) -> Iterator[Path]:
    """Give a scratch path that replaces `path` only if the block succeeds.

    Parameters
    ----------
    path : path-like
        The file to write. Missing folders are made.

    Yields
    ------
    pathlib.Path
        Where to write; it has the same suffix as `path`.
    """
    target = Path(path)
    scratch = target.with_name(f".{target.stem}.{secrets.token_hex(4)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from error
