"""Rank the records in OUT by ST burden. It needs DuckDB, and nothing of ecgflow but its tables.

python -m ecgflow.pipelines.examples.rank_by_burden OUT
"""

import sys

import duckdb

RANKING = """
SELECT
    record_id,
    round(st_burden_s / 60, 1) AS burden_min,
    round(100 * st_burden_s / nullif(duration_s * analysable_fraction, 0), 1) AS percent_of_analysable,
    count(onset_s) AS episodes,
    round(arg_max(peak_deviation_uv, abs(peak_deviation_uv))) AS largest_uv
FROM read_parquet($out || '/records/**/*.parquet')
LEFT JOIN (
    FROM read_parquet($out || '/episodes/**/*.parquet') WHERE kind <> 'axis_shift'
) USING (record_id)
WHERE status = 'ok'  -- also keeps out the rows of records that a run is still writing
    AND duplicate_of IS NULL
GROUP BY record_id, st_burden_s, duration_s, analysable_fraction
ORDER BY st_burden_s DESC NULLS LAST, record_id
"""


def rank_by_burden(out: str) -> duckdb.DuckDBPyRelation:
    ranking = duckdb.sql(RANKING, params={"out": out})
    assert ranking is not None  # a SELECT always has a result
    return ranking


if __name__ == "__main__":
    rank_by_burden(*sys.argv[1:]).show()
