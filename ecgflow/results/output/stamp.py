"""Telling whether a file is still the one that ecgflow wrote."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

from ecgflow.storage.files import FileInfo, Storage


class Stamp(NamedTuple):
    """A file's size and MD5, which is also its ETag in most buckets. Earlier formats noted no MD5."""

    size: int
    md5: str = ""

    def fits(self, file: FileInfo, storage: Storage) -> bool:
        """Whether `file` has this content. It is read whole, unless its size or its ETag tells."""
        if file.size != self.size:
            return False
        return self.md5 in ("", file.version) or self.md5 == md5_of(storage.parts(file))


def md5_of(parts: Iterable[bytes]) -> str:
    """The MD5 of a file that is given in parts."""
    md5 = hashlib.md5(usedforsecurity=False)
    for part in parts:
        md5.update(part)
    return md5.hexdigest()
