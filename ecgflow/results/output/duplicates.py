"""Which records are copies of others."""

from ecgflow.results.output.catalog import Catalog

# Records of formats 1 and 2 have no `Content`, so a copy is told by having these results to the last digit.
_RESULTS = (
    "fs_hz",
    "n_leads",
    "duration_s",
    "n_beats",
    "hr_mean_bpm",
    "sdnn_ms",
    "rmssd_ms",
    "analysable_fraction",
)


def find_duplicates(catalog: Catalog, ignored: set[str]) -> dict[str, str]:
    """By id, the first `ok` record with the same content, for each later one. `ignored` ids take no part."""
    places = (place for place in catalog.index.by_id.values() if place.record_id not in ignored)
    contents = {place.record_id: basis.content for place in places if (basis := catalog.basis(place))}
    results: dict[str, tuple[object, ...]] = {}
    if not all(contents.values()):
        rows = catalog.records.select(["record_id", *_RESULTS]).to_pylist()
        results = {
            row.pop("record_id"): tuple(row.values()) for row in rows if row["sdnn_ms"] and row["rmssd_ms"]
        }
    first_with: dict[object, str] = {}
    originals: dict[str, str] = {}
    for record_id, content in contents.items():
        result = results.get(record_id)
        by_results = first_with.setdefault(result, record_id) if result else record_id
        by_content = first_with.setdefault(content.samples, record_id) if content else record_id
        is_comparable = content is None or contents[by_results] is None
        first = by_results if by_content == record_id and is_comparable else by_content
        if first != record_id:
            originals[record_id] = originals.get(first, first)
    return originals
