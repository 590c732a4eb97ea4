"""Paths and URLs as text. A local path is absolute and has no scheme; a URL has one."""

import hashlib
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote

from ecgflow.errors import without_secrets

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")
# Up to the last @ before the path. S3's secret keys hold slashes, so after a colon that begins no port
# number it is up to the next @.
_LOGIN = re.compile(r"[^/]*@|(?!arn:|\[)[^/:]*:(?!\d*/)[^@]*@")
# Parameters, or a bare token after a file's extension. Any other ? is a glob's.
_QUERY = re.compile(r"(?:\?(?=[^=?/]*=|download$)|(?<=\.\w{3})\?(?=[\w%+~.-]{4,}$)|(?<=\.gz)\?)(.*)$")
_QUERY_MARK = ";query="
# Parameters that give access to a file, or a version of it, and do not say which file is meant.
_ACCESS = re.compile(
    r"(?i)x-(amz|goog)-.*|.*(token|signature|secret|password|accesskeyid|accessid)|sig|expires|policy"
    r"|key-pair-id|api_?key|auth|download|dl|v|version(id)?"
)
_AZURE_SIGNED = re.compile(r"s(v|s|rt?|pr?|t|e|ip?|k\w+)")

Location = str | os.PathLike[str]


@dataclass(frozen=True, repr=False)
class Login:
    """The secrets of a URL: its user and password, and the query of a web address, which may be a token."""

    user: str = ""
    password: str = ""
    query: str = ""

    @property
    def prefix(self) -> str:
        """What stands in front of the host in a normalised URL."""
        if self == Login():
            return ""
        query = _QUERY_MARK + quote(self.query, "") if self.query else ""
        return f"{quote(self.user, '')}:{quote(self.password, '')}{query}@"


def scheme_of(url: str) -> str:
    """`s3` for `s3://bucket/key`, and nothing for a local path."""
    found = _SCHEME.match(url)
    return found[1].lower() if found else ""


def normalise(location: Location) -> str:
    """The one spelling that listings use too, so that equal places compare equal.

    A URL's secrets, a web address's query included, all end up in front of the host. So names can be
    joined to any URL, and `printable` has one place to remove.
    """
    url = os.fspath(location)
    url = f"s3://{url}" if url.startswith("arn:aws") else url
    scheme = scheme_of(url)
    rest = url[len(scheme) + 3 :] if scheme else url
    if scheme in ("", "file", "local"):
        # Not resolve(): a record is named after the link that the user made, not after its target.
        return os.path.abspath(os.path.expanduser(rest)).replace(os.sep, "/")  # noqa: PTH100, PTH111
    scheme = "s3" if scheme == "s3a" else scheme
    url, login = split_login(f"{scheme}://{rest}")
    if is_web(url):
        if found := _QUERY.search(url):
            url, login = url[: found.start()], replace(login, query=found[1])
        url = unescape(url)
    return f"{scheme}://{login.prefix}{url[len(scheme) + 3 :].rstrip('/')}"


def split_login(url: str) -> tuple[str, Login]:
    """The URL without its secrets, and those."""
    scheme, _, rest = url.partition("://")
    found = _LOGIN.match(rest) if "@" in rest else None
    if not found or not (is_web(url) or ":" in found[0]):
        return url, Login()
    names, _, query = found[0][:-1].partition(_QUERY_MARK)
    user, _, password = names.partition(":")
    return f"{scheme}://{rest[found.end() :]}", Login(unquote(user), unquote(password), unquote(query))


def is_web(url: str) -> bool:
    """Whether `url` is an http or https address."""
    return scheme_of(url) in ("http", "https")


def unescape(address: str) -> str:
    """A web address with its names as they are on disk. Escapes of `%`, `/`, `?` and `#` must stay."""
    return unquote(re.sub(r"(?i)%(25|2f|3f|23)", r"%25\1", address), errors="surrogateescape")


def escape(path: str) -> str:
    """The reverse of `unescape`, for the path of a request."""
    return quote(re.sub(r"(?i)%(?!25|2f|3f|23)", "%25", path), "/%!$&'()*+,;=:@", errors="surrogateescape")


def join(folder: str, *names: str) -> str:
    """The URL of `names`, one inside the other, in `folder`."""
    return "/".join([folder.rstrip("/"), *names])


def parent(url: str) -> str:
    """The folder that holds `url`."""
    return url.rpartition("/")[0] or "/"


def name_of(url: str) -> str:
    """The last part of `url`, with its extension."""
    return url.rpartition("/")[2]


def split_extension(url: str) -> tuple[str, str]:
    """`("a/b", ".hea")` for `a/b.HEA`: the extension comes in lower case."""
    stem, dot, extension = url.rpartition(".")
    return (stem, dot + extension.lower()) if dot and "/" not in extension else (url, "")


def below(url: str, folder: str) -> str | None:
    """The path of `url` inside `folder`, or None if it lies elsewhere."""
    prefix = folder.rstrip("/") + "/"
    return url[len(prefix) :] if url.startswith(prefix) else None


def real(url: str) -> str:
    """`url` with links followed, to tell whether two spellings are one place."""
    return url if scheme_of(url) else Path(url).resolve().as_posix()


def printable(text: str) -> str:
    """`text` fit to be shown or stored: valid Unicode, with no password or token in any URL.

    The bytes of a file name that are not UTF-8 are read as Latin-1.
    """
    text = without_secrets(text)
    return text if text.isascii() else re.sub("[\udc80-\udcff]", lambda m: chr(ord(m[0]) - 0xDC00), text)


def as_source(url: str) -> str:
    """A path or URL as `records.source` spells it.

    A query is never stored, but one that chooses the file, such as `?patient=2`, leaves its `query_mark`.
    """
    url = normalise(url) if scheme_of(url) else url
    return printable(url) + (f"#{mark}" if (mark := query_mark(url)) else "")


def query_mark(url: str) -> str:
    """A digest of those parameters of a normalised web address that may choose its file; empty if none do."""
    if _QUERY_MARK not in url or not is_web(url):
        return ""
    pairs = parse_qsl(split_login(url)[1].query, keep_blank_values=True)
    if "sig" in dict(pairs):
        pairs = [pair for pair in pairs if not _AZURE_SIGNED.fullmatch(pair[0])]
    choosing = sorted(pair for pair in pairs if not _ACCESS.fullmatch(pair[0]))
    return hashlib.sha256(ascii(choosing).encode()).hexdigest()[:12] if choosing else ""


def without_mark(source: str) -> str:
    """A source without its `query_mark`."""
    return source.partition("#")[0] if is_web(source) else source
