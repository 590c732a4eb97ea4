"""The `ecgflow` command: one module a subcommand."""

from ecgflow.pipelines.cli.commands import main

__all__ = ["main"]
