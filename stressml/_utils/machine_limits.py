"""How many worker processes this machine, its container and its job scheduler have room for."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CORE_VARIABLES = (
    *("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"),
    *("NSLOTS", "PBS_NP", "NCPUS", "LSB_DJOB_NUMPROC"),
)
"""Where Slurm, Grid Engine, Torque, PBS and LSF state a job's cores, which they may not enforce."""
_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")
_GROWTH = 1.5
"""A worker is allowed this many times the most memory that this process has needed so far."""
_JOBS_WITHOUT_KNOWN_MEMORY = 4


def affordable_jobs() -> int:
    """Return how many workers can run at once, if each needs about as much as this process."""
    peak = _stated_bytes(_PROC / "self" / "status", "VmHWM")
    free = min(_free_bytes(), default=None)
    by_memory = int(free / (_GROWTH * peak)) if peak and free is not None else None
    return max(
        min(usable_cores(), _JOBS_WITHOUT_KNOWN_MEMORY if by_memory is None else by_memory), 1
    )


def usable_cores() -> int:
    """Count the cores that this process may use. joblib knows its affinity and any CPU quota."""
    from joblib import cpu_count

    return min([cpu_count(), *filter(None, map(_whole_number, _CORE_VARIABLES))])


def _free_bytes() -> Iterator[int]:
    """Yield the memory that is left under each limit that can be read."""
    if available := _stated_bytes(_PROC / "meminfo", "MemAvailable"):
        yield available
    used = _stated_bytes(_PROC / "self" / "status", "VmRSS")
    per_core_mb = _whole_number("SLURM_MEM_PER_CPU") * usable_cores()
    if allowed_mb := _whole_number("SLURM_MEM_PER_NODE") or per_core_mb:
        yield allowed_mb * 2**20 - used
    for limit_file in _cgroup_limit_files():
        with suppress(OSError, ValueError):  # A group without a limit has "max".
            limit = int(limit_file.read_text())
            # The group's own count of its usage includes cached files, which give way.
            counts = (limit_file.parent / "memory.stat").read_text()
            held = re.findall(r"^(?:anon|total_rss) (\d+)", counts, re.MULTILINE)
            yield limit - max([used, *map(int, held)])


def _cgroup_limit_files() -> Iterator[Path]:
    """Yield the files that may limit memory: those of this control group, and of its parents."""
    with suppress(OSError):
        for line in (_PROC / "self" / "cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for folder in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
                if not controllers:
                    yield _CGROUPS / folder / "memory.max"
                elif "memory" in controllers.split(","):
                    yield _CGROUPS / "memory" / folder / "memory.limit_in_bytes"


def _stated_bytes(file: Path, name: str) -> int:
    """Return an amount that Linux states in kB, in bytes; 0 if it cannot be read."""
    with suppress(OSError):
        if found := re.search(rf"^{name}:\s*(\d+) kB", file.read_text(), re.MULTILINE):
            return 1024 * int(found[1])
    return 0


def _whole_number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0
