"""Which build of dist-lem this is. A version number does not tell two commits apart."""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


@cache
def build_id() -> str:
    """Return a hash of the package's source, which is the same for a wheel and a checkout, on any system."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(_PACKAGE).as_posix() for path in _PACKAGE.rglob("*.py")):
        if not name.startswith("examples/"):  # only a wheel has those
            digest.update((_PACKAGE / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
