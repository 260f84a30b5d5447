"""The command ``cache``."""

from typing import Any

from stressml._core.errors import counted
from stressml._extraction import cache
from stressml._settings.declaration import Settings
from stressml._settings.resolving import resolve


def _amount(entries: list[cache.Kept]) -> str:
    megabytes = sum(entry.size for entry in entries) / 1e6
    return f"{counted(len(entries), 'file')} ({megabytes:.1f} MB)"


def show_cache(settings: Settings | None = None, *, out: None = None, **options: Any) -> None:
    folder = cache.cache_folder()
    if resolve("cache", settings, options).clear:
        print(f"Removed {_amount(cache.trim(folder, 0))} from {folder}.")
    else:
        limit_mb = cache.limit_bytes() / 1e6
        print(f"{folder} holds {_amount(cache.entries(folder))}. Its limit is {limit_mb:g} MB.")
