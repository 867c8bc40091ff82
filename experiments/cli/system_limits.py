"""Keeps a command within the system's limits, and says so plainly when it meets one."""

import errno
import os
from collections.abc import Iterator

from crowd.errors import CrowdError, InputError
from crowd.memory import gigabytes, process_limits

# How the loader, C++ libraries and threads report a failed allocation, instead of by a MemoryError.
ALLOCATION_FAILURES = ("failed to map segment", "bad_alloc", "start new thread", "launch worker thread")
REMEDIES = {
    errno.EFBIG: "A file grew larger than `ulimit -f` or its disk allows. Raise that limit, or write less.",
    errno.EMFILE: "More files were open than `ulimit -n` allows. Raise that limit, or use fewer --workers.",
}


def fit_within_limits() -> None:
    """Call before the libraries load. Short of memory, they hang or abort rather than raise an error."""
    for limit in process_limits():
        if limit.most_bytes < limit.libraries_bytes:
            raise InputError(
                f"crowd needs about {gigabytes(limit.libraries_bytes)} of memory to start, and {limit}. "
                "Raise that limit."
            )
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each thread reserves tens of megabytes


def limit_behind(error: BaseException) -> str | None:
    """Return a message if a limit of the system led to `error`, and else None."""
    for cause in _causes(error):
        if remedy := _remedy(cause):
            # Our own message may say what was saved, or which file was being read.
            return f"{error}\n{remedy}" if isinstance(error, CrowdError) else remedy
    return None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = []
    while error is not None and error not in seen:
        yield error
        seen.append(error)
        error = error.__cause__ or error.__context__


def _remedy(error: BaseException) -> str | None:
    number = error.errno if isinstance(error, OSError) else None
    limits = " and ".join(map(str, process_limits()))
    # Without a limit, these words more likely have another cause, such as a disk that forbids programs.
    in_words = limits and any(words in str(error) for words in ALLOCATION_FAILURES)
    if isinstance(error, MemoryError) or number == errno.ENOMEM or in_words:
        remedy = f"{limits}. Raise that limit" if limits else "the machine had no more. Close other programs"
        return f"The command ran out of memory: {remedy}, or give it a smaller site, crowd or file."
    return REMEDIES.get(number or 0)
