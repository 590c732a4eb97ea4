"""The package's version, apart so that any module can name it."""

__version__ = "0.1.0"
