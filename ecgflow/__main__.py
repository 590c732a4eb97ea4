"""`python -m ecgflow`, for where the `ecgflow` script is not on the path."""

from ecgflow.pipelines.cli import main

raise SystemExit(main())
