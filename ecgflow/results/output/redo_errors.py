"""The warning on a record that kept its rows because doing it again failed."""

from collections.abc import Callable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

_PREFIX = "These results are from an earlier run, since doing the record again failed: "


def redo_errors(records: pa.Table) -> dict[str, str]:
    """Why the latest redo failed, by source, for those rows of `records` that say so."""
    lists = records["warnings"].combine_chunks()
    warnings = pc.list_flatten(lists)
    is_error = pc.starts_with(warnings, _PREFIX)
    sources = records["source"].take(pc.list_parent_indices(lists).filter(is_error))
    errors = [warning.removeprefix(_PREFIX) for warning in warnings.filter(is_error).to_pylist()]
    return dict(zip(sources.to_pylist(), errors, strict=True))


def own_warnings(warnings: list[str]) -> list[str]:
    """Those of a record's warnings that are about its stored results."""
    return [warning for warning in warnings if not warning.startswith(_PREFIX)]


def with_redo_errors(records: pa.Table, errors: Mapping[str, str | None]) -> pa.Table:
    """`records` with the warning set for each source in `errors`, or removed where its error is None."""

    def change(source: str, warnings: list[str]) -> list[str]:
        if source not in errors:
            return warnings
        others = own_warnings(warnings)
        return others if errors[source] is None else [*others, f"{_PREFIX}{errors[source]}"]

    return with_warnings(records, change) if errors else records


def with_warnings(records: pa.Table, change: Callable[[str, list[str]], list[str]]) -> pa.Table:
    """`records` with each row's warnings replaced by `change(source, warnings)`."""
    pairs = zip(records["source"].to_pylist(), records["warnings"].to_pylist(), strict=True)
    column = records.schema.get_field_index("warnings")
    field = records.schema.field(column)
    return records.set_column(column, field, pa.array([change(*pair) for pair in pairs], field.type))
