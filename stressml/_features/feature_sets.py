"""Resolving the names of features, and of sets of them, that a user asks for."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from stressml._core.errors import InputError, listing, unknown_name_error
from stressml._core.messages.option_names import option


@dataclass(frozen=True)
class FeatureSets:
    """The available features, and the named sets of them."""

    features: Collection[str]
    sets: Mapping[str, Sequence[str]]

    def expand(self, entries: Iterable[str]) -> tuple[str, ...]:
        """Return the features that some sets and single features stand for, each once."""
        names = [name for part in self._split_names(entries) for name in self._members(part)]
        return tuple(dict.fromkeys(names))

    def meanings(self, entries: Iterable[str]) -> dict[str, tuple[str, ...]]:
        """Return the features of each set among the entries, by the name of the set."""
        parts = [part for part in self._split_names(entries) if self._is_set(part)]
        return {part: self.expand([part]) for part in parts}

    def rejoined(self, entries: Sequence[str]) -> tuple[str, ...]:
        """Return the entries, with the names that contain commas put together again."""
        text = "\0".join(entries)
        for name in self.features:
            if "," in name:
                text = text.replace("\0".join(part.strip() for part in name.split(",")), name)
        return tuple(text.split("\0"))

    @cached_property
    def _available(self) -> frozenset[str]:
        return frozenset(self.features)

    def _is_set(self, name: str) -> bool:
        return name == "default" or name not in self._available

    def _choices(self) -> list[str]:
        """Return the names to suggest: the sets whose features are all available, and features."""
        complete = [
            name
            for name, members in self.sets.items()
            if all(n in self._available for n in members)
        ]
        return [*complete, *self.features]

    def _split_names(self, entries: Iterable[str]) -> list[str]:
        """Return the known names in the entries. A plus joins names, unless it is part of one."""
        parts = []
        for entry in entries:
            for part in [entry] if self._match_name(entry) else entry.split("+"):
                if not (name := self._match_name(part)):
                    raise unknown_name_error("feature set or feature", part, self._choices())
                parts.append(name)
        return parts

    def _match_name(self, name: str) -> str | None:
        """Return the known spelling of a name, or None.

        Letter case counts only where two names differ in nothing else.
        """
        name = name.strip()
        if name in self._available or name in self.sets:
            return name
        for names in (self.features, self.sets):
            matches = [candidate for candidate in names if candidate.casefold() == name.casefold()]
            if len(matches) == 1:
                return matches[0]
        return None

    def _members(self, name: str) -> Sequence[str]:
        if not self._is_set(name):
            return [name]
        absent = [member for member in self.sets[name] if member not in self._available]
        if absent or not self.sets[name]:
            problem = f"needs {listing(absent, 6)}, which cannot be found" if absent else "is empty"
            raise InputError(f"the set {name!r} {problem}. Choose another {option('feature_set')}.")
        return self.sets[name]
