"""A real S3 server on loopback: `rclone serve s3` over a folder."""

import os
import shutil
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

KEY, SECRET = "test-key", "test-secret"


@dataclass(frozen=True)
class S3Server:
    port: int
    folder: Path

    @property
    def endpoint(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def env(self):
        """The variables that point a client here, and at nothing else."""
        return {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }

    def bucket(self, copy_of=None):
        """The URL of a new bucket: empty, or holding the files of a local folder."""
        name = f"bucket-{uuid.uuid4().hex[:12]}"
        if copy_of is None:
            (self.folder / name).mkdir()
        else:
            shutil.copytree(copy_of, self.folder / name)
        return f"s3://{name}"

    def path(self, url):
        """Where the server keeps `url`, for a test to look at."""
        return self.folder / url.removeprefix("s3://")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def serve_s3(folder, public=False, cached=False):
    """Unless `cached`, the server sees changes to `folder` at once, but hashes a file at every request."""
    server = S3Server(free_port(), Path(folder))
    rclone = shutil.which("rclone", path=Path(sys.executable).parent) or "rclone"
    command = [rclone, "serve", "s3", str(folder), "--addr", f"127.0.0.1:{server.port}"]
    command += ["--config", os.devnull, "--dir-cache-time", "1h" if cached else "1ms"]
    command += [] if public else ["--auth-key", f"{KEY},{SECRET}"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        _wait_until_listening(server.port, process)
        yield server
    finally:
        process.terminate()
        process.wait()


def _wait_until_listening(port, process):
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        try:
            socket.create_connection(("127.0.0.1", port)).close()
            return
        except ConnectionRefusedError:
            time.sleep(0.05)
    raise RuntimeError("rclone did not start")
