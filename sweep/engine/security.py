"""Keeping other users out of a cluster that we start. Whoever reaches a Dask scheduler can run code as its owner."""

import logging
import os
import shlex
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask.config

from ..kernels import doubt_about

_PREFIX = ".pllsweep-keys-"
_ENCRYPTED = ("tls", "wss")


@dataclass(frozen=True)
class Protection:
    """`security` is Dask's object for the scheduler and the client. What is None is left to Dask's configuration."""

    protocol: str | None = None
    security: Any = None
    worker_arguments: list[str] = field(default_factory=list)


@contextmanager
def protection(
    scheduler: Mapping[str, Any], worker_arguments: list[str], shared: str | None, store: Path
) -> Iterator[Protection]:
    """The site's own arrangement if it has one, and otherwise TLS with keys that last as long as the block."""
    if (configured := _of_the_site(scheduler, worker_arguments)) is not None:
        yield configured
        return
    from distributed import Security

    try:
        security = Security.temporary()
    except ImportError:
        raise ValueError("Slurm's keys need cryptography: install pllsweep with its extra [slurm]") from None
    folder = _private_folder(shared, store)
    try:
        arguments = []
        contents = {"ca-file": security.tls_ca_file, "cert": security.tls_worker_cert, "key": security.tls_worker_key}
        for name, content in contents.items():
            file = folder / f"{name}.pem"
            file.touch(mode=0o600)
            file.write_text(content)
            arguments += [f"--tls-{name}", shlex.quote(str(file))]
        # As paths, or dask-jobqueue would write copies of its own into the working folder.
        security.tls_ca_file, security.tls_worker_cert, security.tls_worker_key = (
            str(folder / f"{name}.pem") for name in contents
        )
        yield Protection("tls", security, arguments)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _of_the_site(scheduler: Mapping[str, Any], worker_arguments: list[str]) -> Protection | None:
    """What a site has decided, if it has keys of its own, names a protocol, or turns encryption off."""
    required, default, authority = (
        dask.config.get(f"distributed.comm.{key}", None)
        for key in ("require-encryption", "default-scheme", "tls.ca-file")
    )
    named = str(scheduler.get("protocol") or (default if default not in (None, "tcp") else "")).removesuffix("://")
    if scheduler.get("security"):
        return Protection()
    if (named and named not in _ENCRYPTED) or (required is False and not named):
        logging.getLogger("pllsweep").warning(
            "Dask's configuration turns TLS off, so anyone who can reach the scheduler can run code as you"
        )
        return Protection()
    if authority or named == "wss" or any("--tls-" in str(word) for word in worker_arguments):
        return Protection(named or "tls")
    return None


def _private_folder(shared: str | None, store: Path) -> Path:
    """A new folder that the nodes can see, and whose keys no other user can read or replace."""
    beside_the_store = next(filter(Path.is_dir, store.parents))
    places = [os.path.expandvars(shared)] if shared else [str(beside_the_store), "~"]
    for place in places:
        with suppress(OSError, RuntimeError):
            folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=Path(place).expanduser().resolve()))
            keeps_modes = not folder.stat().st_mode & 0o077
            if keeps_modes and (shared or not doubt_about(folder)):
                return folder
            folder.rmdir()
    raise OSError(
        f"there is no private place for the workers' keys in {' or '.join(places)}; "
        "set shared-temp-directory in jobqueue.yaml to a folder of yours that the nodes share"
    )
