"""A real Dask scheduler and its workers, each a process of its own, all on loopback."""

import os
import subprocess
import sys
from contextlib import contextmanager

from dask.distributed import Client

from support.s3 import free_port

ON_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


class Cluster:
    def __init__(self, folder, env):
        port = free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self._folder, self._env = folder, env
        self.processes = []
        self.scheduler = self._start("scheduler", "--port", str(port))

    def connect(self):
        self.client = Client(self.address, timeout=120, set_as_default=False)

    def add_workers(self, count):
        """Without a nanny, so that one that is killed stays dead."""
        expected = len(self.client.nthreads()) + count
        command = ["worker", self.address, "--no-nanny", "--nthreads", "2", "--local-directory", self._folder]
        workers = [self._start(*command) for _ in range(count)]
        self.client.wait_for_workers(expected, timeout=120)
        return workers

    def pids(self):
        return self.client.run(os.getpid)

    def _start(self, *words):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
        with (self._folder / f"{len(self.processes)}-{words[0]}.log").open("w") as log:
            command = [sys.executable, "-m", "dask", *words, *ON_LOOPBACK]
            process = subprocess.Popen(command, env=inherited | self._env, stdout=log, stderr=log)
        self.processes.append(process)
        return process


@contextmanager
def serve_dask(folder, env):
    cluster = Cluster(folder, env)
    try:
        cluster.connect()
        yield cluster
        cluster.client.close()
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()
