"""Which pllsweep this is. A process may work for another only if both have the same."""

import hashlib
from importlib.metadata import version
from pathlib import Path

from ..kernels import arrays


def _digest_of_sources() -> str:
    """Two installs from a repository can share a version number and still compute differently."""
    top, kernels = Path(__file__).parents[1], Path(arrays.__file__).parent
    # In a checkout the kernels lie beside the package, and in an install within it.
    files = {*top.rglob("*.py"), *kernels.rglob("*.py")}
    digests = sorted(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest() for file in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]


# Worked out on import, since the files may be replaced while a notebook or a worker lives on.
EDITION = f"pllsweep {version('pllsweep')} (sources {_digest_of_sources()})"
