"""Names for features and for sets of them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from stressml._core.errors import InputError, listing, unknown_name_error


@dataclass(frozen=True)
class FeatureSets:
    features: Collection[str]
    sets: Mapping[str, Sequence[str]]

    def expand(self, entries: Iterable[str]) -> tuple[str, ...]:
        """The features that some sets and single features stand for, each once."""
        found = [name for part in self._parts(entries) for name in self._members(part)]
        return tuple(dict.fromkeys(found))

    def meanings(self, entries: Iterable[str]) -> dict[str, tuple[str, ...]]:
        """What each of the sets among the entries stands for."""
        parts = [part for part in self._parts(entries) if self._is_set(part)]
        return {part: self.expand([part]) for part in parts}

    def rejoined(self, entries: Sequence[str]) -> tuple[str, ...]:
        """The entries, with names that were split at their own commas put together again."""
        text = "\0".join(entries)
        for name in self.features:
            if "," in name:
                text = text.replace("\0".join(part.strip() for part in name.split(",")), name)
        return tuple(text.split("\0"))

    def _is_set(self, name: str) -> bool:
        return name == "default" or name not in self.features

    def _choices(self) -> list[str]:
        whole = [name for name, own in self.sets.items() if all(n in self.features for n in own)]
        return [*whole, *self.features]

    def _parts(self, entries: Iterable[str]) -> list[str]:
        """A plus joins names, unless it is part of one."""
        parts = []
        for entry in entries:
            for part in [entry] if self._spelling(entry) else entry.split("+"):
                if not (name := self._spelling(part)):
                    raise unknown_name_error("feature set or feature", part, self._choices())
                parts.append(name)
        return parts

    def _spelling(self, name: str) -> str | None:
        """Letter case counts only where two names differ in nothing else."""
        name = name.strip()
        if name in self.features or name in self.sets:
            return name
        for known in (self.features, self.sets):
            alike = [own for own in known if own.casefold() == name.casefold()]
            if len(alike) == 1:
                return alike[0]
        return None

    def _members(self, name: str) -> Sequence[str]:
        if not self._is_set(name):
            return [name]
        absent = [member for member in self.sets[name] if member not in self.features]
        if absent or not self.sets[name]:
            lacking = f"needs {listing(absent, 6)}, which cannot be found" if absent else "is empty"
            raise InputError(f"the set {name!r} {lacking}. Choose another --set.")
        return self.sets[name]
