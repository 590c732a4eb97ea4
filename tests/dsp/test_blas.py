from threadpoolctl import threadpool_limits

import ecgflow
from support.jobs import KEYS, simulated_uv


def test_tables_do_not_depend_on_the_number_of_cores():
    def tables(n):
        with threadpool_limits(n, "blas"):
            return ecgflow.analyse(simulated_uv(0, 900, 300), 250)

    one, two = tables(1), tables(2)
    assert [name for name in KEYS if not one.read(name).equals(two.read(name))] == []
