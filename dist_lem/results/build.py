"""Which build of dist-lem this is. A version number does not tell two commits apart."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def build_id() -> str:
    package, digest = Path(__file__).parent.parent, hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if not name.startswith("examples/"):
            digest.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
