"""Errors whose message is a whole sentence for the user, shown without a traceback."""


class EcgflowError(Exception):
    """The base of every error that ecgflow raises on purpose."""


class UsageError(EcgflowError, ValueError):
    """A wrong argument or configuration, found before any work (exit status 2)."""


class RecordError(EcgflowError):
    """One record cannot be read. It becomes a `failed` row and the others go on (exit status 3)."""


class StorageError(EcgflowError):
    """Storage refuses the whole job: wrong keys, no bucket, a full disk (exit status 1)."""
