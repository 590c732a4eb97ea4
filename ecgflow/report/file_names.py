"""Where the files of a report lie in its folder."""

import hashlib
import re

INDEX = "index.html"
REVIEW_FRAME = "ecgflow-review.html"

_STEM = r"[A-Za-z0-9-]*_[0-9a-f]{12}"
_RECORD_FILE = re.compile(rf"records/({_STEM})\.html|ecg/({_STEM})_[0-9a-f]{{12}}\.html")


def page_name(record_id: str) -> str:
    """A file name that is safe everywhere. Its hash tells apart ids that differ in case or in odd letters."""
    return f"records/{_stem(record_id)}.html"


def ecg_name(record_id: str, content: str) -> str:
    """It changes with the content, so a page that was left open never shows a later report's ECG."""
    return f"ecg/{_stem(record_id)}_{_hash(content)}.html"


def page_of(name: str) -> str | None:
    """The name of the page that a file is, or belongs to. None if it is no record's file."""
    found = _RECORD_FILE.fullmatch(name)
    return f"records/{found[1] or found[2]}.html" if found else None


def _stem(record_id: str) -> str:
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', record_id).strip('-')[-40:]}_{_hash(record_id)}"


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
