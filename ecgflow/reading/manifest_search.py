"""Searching an archive with a manifest at hand: which tables are records, and each record's settings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TypeVar

from ecgflow.errors import EcgflowError
from ecgflow.model.record import Failure
from ecgflow.reading.archive.match import Matches, search_archive
from ecgflow.reading.archive.source import Source
from ecgflow.reading.archive.survey import RECORD_EXTENSIONS, TABLE_EXTENSIONS, record_extension, record_stem
from ecgflow.reading.manifest import Manifest
from ecgflow.reading.sheets import Named, Row
from ecgflow.storage import urls
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location

_EXTENSIONS = (*RECORD_EXTENSIONS, *TABLE_EXTENSIONS)

_MOST_ROOTS = 8

T = TypeVar("T", bound=Source | Failure)


@dataclass(frozen=True)
class ManifestSearch:
    """A manifest, and what is needed to tell a row that is mistyped from one for another part of the study.

    Attributes:
        manifest: The rows.
        storage: How to reach the recordings.
        root: The folder below which ids are made, if one is given.
        ids: By source, the id that the output folder has for it.
        is_forgotten: Whether an id or a source is that of a record which the output folder has forgotten.
    """

    manifest: Manifest
    storage: Storage
    root: Location | None = None
    ids: Mapping[str, str] = field(default_factory=dict)
    is_forgotten: Callable[[str], bool] = lambda _: False

    def search(self, inputs: Sequence[Location], exclude: Sequence[Location] = ()) -> Matches:
        """`search_archive`, with the tables that the manifest lists, and with each source's settings."""
        own = [*exclude, self.manifest.sheet.url]
        matches = search_archive(inputs, self.storage, self.root, own, self.listed)
        rows = self._rows_of(matches.sources, is_complete=not matches.unreadable)
        sources, warnings = self._with_settings(matches.sources, rows), self.manifest.warnings
        if n_unused := len(self.manifest.settings) - len(rows):
            warnings.append(
                f"{self.manifest.sheet.name}: {n_unused:,} row(s) for records outside INPUT, not used."
            )
        return replace(matches, sources=sources, warnings=warnings)

    def listed(self, records: Sequence[Source], tables: Sequence[Source]) -> list[Source]:
        """The `tables` that a row names. A row for `a` means `a.hea`, and not an `a.csv` beside it."""
        match = self.manifest.sheet.match
        pairs = zip(match(self._named(records)), match(self._named(tables)), strict=True) if tables else ()
        named = {source for of_records, of_tables in pairs if not of_records for _, source in of_tables}
        return [table for table in tables if table.url in named and table.url != self._own_source]

    def applied(self, items: Sequence[T], is_complete: bool = True) -> list[T]:
        """`items`, each `Source` with the settings of its row.

        Raises:
            UsageError: A row names several records, or none. A record outside `items` counts too, if its
                file is there or the output folder knows it. Unless `is_complete`, there may be any.
        """
        return self._with_settings(items, self._rows_of(items, is_complete))

    def _rows_of(self, items: Sequence[Source | Failure], is_complete: bool) -> dict[str, Row]:
        roots = {each.root for each in items if isinstance(each, Source)}
        is_elsewhere = partial(self._is_elsewhere, roots, cache(self._recordings_in), cache(self._known_rows))
        return self.manifest.assign(self._named(items), lambda row: not is_complete or is_elsewhere(row))

    def _with_settings(self, items: Sequence[T], rows: Mapping[str, Row]) -> list[T]:
        settings = {url: self.manifest.settings[row] for url, row in rows.items()}
        if not self.manifest.gives_settings:
            return list(items)
        return [
            replace(each, settings=settings.get(each.url, each.settings))
            if isinstance(each, Source)
            else each
            for each in items
        ]

    @property
    def _own_source(self) -> str:
        return urls.as_source(self.manifest.sheet.url)

    def _named(self, items: Sequence[Source | Failure]) -> list[Named]:
        pairs = [(each.record_id, each.url if isinstance(each, Source) else each.source) for each in items]
        return pairs + [(self.ids[url], url) for name, url in pairs if self.ids.get(url, name) != name]

    def _is_elsewhere(
        self,
        roots: set[str],
        recordings_in: Callable[[str], set[str]],
        known_rows: Callable[[], set[Row]],
        row: Row,
    ) -> bool:
        """`roots` are the folders below which the run's own ids were made."""
        name = row.record
        paths = [
            self.manifest.sheet.path_of(row),
            *(urls.join(root, name) for root in sorted(roots)[:_MOST_ROOTS]),
        ]
        sources = [urls.printable(path) + each for path in paths for each in ("", *_EXTENSIONS)]
        if row in known_rows() or any(map(self.is_forgotten, [name, record_stem(name), *sources])):
            return True
        return any(path in recordings_in(urls.parent(path)) for path in paths)

    def _known_rows(self) -> set[Row]:
        sheet = self.manifest.sheet
        found = sheet.match((record_id, source) for source, record_id in self.ids.items())
        return {row for row, records in zip(sheet.rows, found, strict=True) if records}

    def _recordings_in(self, folder: str) -> set[str]:
        """Their paths, with and without the extension."""
        try:
            files = self.storage.walk(folder, False, _EXTENSIONS).files
        except EcgflowError:
            return set()
        own = [file.url for file in files if record_extension(file.url) in _EXTENSIONS]
        return {*own, *map(record_stem, own)}
