"""Composed pipelines, runner choice and the command line."""
