"""A real object store on loopback, which can be killed and started again."""

import os
import secrets
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import Self

from pyarrow import fs

BUCKET = "runs"
REGION = "us-east-1"
START_S = 60  # it takes about a second on an idle machine


def minio_program() -> str:
    """Return the server's program, from PATH or from where CONTRIBUTING.md installs it."""
    program = shutil.which("minio") or shutil.which("minio", path=Path(__file__).parent.parent / ".minio/bin")
    assert program is not None, "minio is not installed. CONTRIBUTING.md says how to get it."
    return program


class MinioServer:
    """A MinIO with one empty bucket, BUCKET. It runs inside a `with` block.

    Args:
        folder: Where it keeps its objects and its log.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.address = f"127.0.0.1:{_free_port()}"
        self.access_key = f"access-{secrets.token_hex(6)}"
        self.secret_key = f"secret-{secrets.token_hex(12)}"
        self.process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @property
    def environment(self) -> dict[str, str]:
        """The variables that lead an S3 client here, and nowhere else."""
        return {
            "AWS_ENDPOINT_URL": f"http://{self.address}",
            "AWS_ENDPOINT_URL_S3": f"http://{self.address}",
            "AWS_ACCESS_KEY_ID": self.access_key,
            "AWS_SECRET_ACCESS_KEY": self.secret_key,
            "AWS_SESSION_TOKEN": "",
            "AWS_REGION": REGION,
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def client(self) -> fs.S3FileSystem:
        """Return pyarrow's own client, which knows nothing of dist-lem."""
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
        return fs.S3FileSystem(
            access_key=self.access_key,
            secret_key=self.secret_key,
            region=REGION,
            endpoint_override=f"http://{self.address}",
            allow_bucket_creation=True,
            retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=1),
        )

    def start(self) -> None:
        """Start the server, with the port and the objects that it had before, and wait until it takes requests."""
        self.folder.mkdir(parents=True, exist_ok=True)
        settings = {
            "PATH": os.environ["PATH"],
            "HOME": str(self.folder),
            "MINIO_ROOT_USER": self.access_key,
            "MINIO_ROOT_PASSWORD": self.secret_key,
            "MINIO_UPDATE": "off",
            "MINIO_BROWSER": "off",
        }
        arguments = [minio_program(), "server", "--quiet", "--address", self.address, str(self.folder / "objects")]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(arguments, env=settings, stdout=log, stderr=log)
        try:
            self._wait_until_ready(self.process)
        except BaseException:
            self.kill()
            raise

    def kill(self) -> None:
        """End the server without warning, as a crash does."""
        if self.process is not None:
            self.process.kill()
            self.process.wait()
            self.process = None

    def restart(self, away_s: float = 0) -> None:
        """Kill the server, and start it again after that many seconds."""
        self.kill()
        time.sleep(away_s)
        self.start()

    def _wait_until_ready(self, process: subprocess.Popen[bytes]) -> None:
        client = self.client()
        deadline = time.monotonic() + START_S
        while True:
            try:
                client.create_dir(BUCKET)
                return
            except OSError:
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"MinIO did not start: {(self.folder / 'log').read_text()}") from None
            time.sleep(0.1)


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
