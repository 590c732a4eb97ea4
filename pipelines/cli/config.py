"""Print the full configuration as TOML, with its units. The result is a valid file for --config."""

import argparse

from ecgflow.pipelines.cli.options import (
    add_config_arguments,
    add_storage_arguments,
    config_from,
    setting_flags,
    storage_from,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "out", nargs="?", metavar="OUT", help="print the configuration that OUT was made with"
    )
    add_storage_arguments(parser)
    add_config_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ecgflow.config.show import to_toml
    from ecgflow.errors import UsageError

    if not args.out:
        config = config_from(args)
    elif args.preset is not None or args.config is not None or setting_flags(args):
        raise UsageError("give either OUT or configuration options, not both")
    else:
        from ecgflow.results.output.reader import stored_config

        config = stored_config(args.out, storage_from(args))
    print(to_toml(config), end="")
    return 0
