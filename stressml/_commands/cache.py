"""The command ``cache``."""

from typing import Any

from stressml._core.errors import counted
from stressml._extraction import cache
from stressml._settings.resolving import resolve


def _size_text(entries: list[cache.Kept]) -> str:
    megabytes = sum(entry.size for entry in entries) / 1e6
    return f"{counted(len(entries), 'file')} ({megabytes:.1f} MB)"


def show_cache(*, out: None = None, **options: Any) -> None:
    """Print the size of the feature cache, or empty it."""
    folder = cache.cache_folder()
    if resolve("cache", None, options).clear:
        print(f"Removed {_size_text(cache.trim(folder, 0))} from {folder}.")
    else:
        limit_mb = cache.limit_bytes() / 1e6
        print(f"{folder} holds {_size_text(cache.entries(folder))}. Its limit is {limit_mb:g} MB.")
