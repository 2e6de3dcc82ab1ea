"""Which files and folders no other user could have written. What is read from the kernel cache is run as code."""

import os
import stat
from functools import cache
from pathlib import Path


def doubt_about(path: Path) -> str | None:
    """In words, how another user could change or replace what lies at a resolved path; or None if none could."""
    if not hasattr(os, "geteuid"):  # Windows has no owners and modes of this kind
        return None
    # In a container, the administrator's files may show under another number than 0.
    trusted = {os.geteuid(), 0, Path("/").stat().st_uid}
    for place in (*reversed(path.parents), path):
        found = place.lstat()
        if found.st_uid not in trusted:
            return f"another user owns {place}"
        if stat.S_ISLNK(found.st_mode):
            return f"{place} is a link"
        # In a sticky folder, such as /tmp, others may add entries, but cannot replace the one that leads to ours.
        sheltered = place != path and found.st_mode & stat.S_ISVTX
        if not sheltered and _others_can_write(place, found):
            return f"other users can write to {place}"
    return None


def make_private(folder: Path) -> None:
    """Make a folder, and any that are missing above it, for this user alone whatever the umask."""
    for place in (*reversed(folder.parents), folder):
        if not place.is_dir():
            place.mkdir(mode=0o700, exist_ok=True)


def _others_can_write(path: Path, found: os.stat_result) -> bool:
    if found.st_mode & stat.S_IWOTH:
        return True
    # Under an access list, the group's bits stand for every user that the list names.
    return bool(found.st_mode & stat.S_IWGRP) and (not _is_own_group(found.st_gid) or _has_access_list(path))


@cache
def _is_own_group(number: int) -> bool:
    """Many systems give each user a group of the same name, and a umask that lets that group write."""
    import grp
    import pwd

    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(number)
    except KeyError:
        return False
    return number == user.pw_gid and {group.gr_name, *group.gr_mem} == {user.pw_name}


def _has_access_list(path: Path) -> bool:
    try:
        return hasattr(os, "listxattr") and any("acl" in name for name in os.listxattr(path))
    except OSError:  # the file system has no such attributes
        return False
