"""How much memory this process may use. It loads no library, so it can be asked before they are."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path, PurePosixPath
from typing import NamedTuple

PROCESS = Path("/proc/self")
CONTROL_GROUPS = Path("/sys/fs/cgroup")


class ProcessLimit(NamedTuple):
    """A limit set by `ulimit`. It counts what is mapped, which is more than what is in memory.

    Attributes:
        status_field: The line of /proc/self/status that says how much of it is taken.
        libraries_bytes: What the libraries take as they load, measured and rounded up.
    """

    command: str
    most_bytes: float
    status_field: str
    libraries_bytes: float

    @property
    def counts_files(self) -> bool:
        """Whether a file that is mapped counts against it."""
        return self.status_field == "VmSize"

    def taken_bytes(self) -> float:
        """Return how much of the limit the process has taken."""
        with suppress(OSError):
            status = (PROCESS / "status").read_bytes().decode(errors="replace")
            if found := re.search(rf"^{self.status_field}:\s*(\d+) kB", status, re.MULTILINE):
                return 1024 * int(found[1])
        return self.libraries_bytes

    def __str__(self) -> str:
        return f"`{self.command}` allows {gigabytes(self.most_bytes)}"


def process_limits() -> list[ProcessLimit]:
    """Return the limits on this process's memory that are set."""
    if sys.platform != "linux":  # other systems lack them, or count in another way
        return []
    import resource

    limits = [
        ProcessLimit("ulimit -v", resource.getrlimit(resource.RLIMIT_AS)[0], "VmSize", 800e6),
        ProcessLimit("ulimit -d", resource.getrlimit(resource.RLIMIT_DATA)[0], "VmData", 300e6),
    ]
    return [limit for limit in limits if limit.most_bytes != resource.RLIM_INFINITY]


def keep_arrow_within_limits() -> None:
    """Stop Arrow reserving a gigabyte of a limit, which starves the rest. It must not have loaded yet."""
    if process_limits():
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def memory_bytes() -> float:
    """Return the memory of the machine, container or job, or infinity where the system does not say."""
    limits = [inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _control_group_files():
        with suppress(ValueError, OSError):  # a group without a limit says "max", or lacks the file
            limits.append(int(file.read_text()))
    return min(limits)


def gigabytes(size_bytes: float) -> str:
    """Return a size as messages give it."""
    return f"{size_bytes / 1e9:,.{1 if size_bytes >= 1.5e9 else 2}f} GB"


def _control_group_files() -> Iterator[Path]:
    """Yield the limits of our group and of all above it: Slurm sets one on the job, not on its tasks."""
    try:
        lines = os.fsdecode((PROCESS / "cgroup").read_bytes()).splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        group = PurePosixPath(path.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:  # version 2
                yield CONTROL_GROUPS / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield CONTROL_GROUPS / "memory" / folder / "memory.limit_in_bytes"
