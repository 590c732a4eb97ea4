"""Printing lines that hold a user's text."""

import sys

from ecgflow.errors import visible, without_secrets


def say(line: str) -> None:
    """Print one line on standard output, without passwords and control codes."""
    print(visible(without_secrets(line)), flush=True)


def complain(line: str) -> None:
    """The same on standard error."""
    print(visible(without_secrets(line)), file=sys.stderr, flush=True)
