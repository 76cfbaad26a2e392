"""What JSON cannot hold is recorded by name and hash, and found again by that hash within the same process."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from arlsim.errors import ArgumentError

# Entries are never dropped, as a result may outlive every other reference to what it was computed with.
_KNOWN: dict[str, Recorded] = {}


class Recorded:
    """A value that is equal to those with the same ``digest``."""

    name: str
    digest: str

    def remember(self) -> Self:
        """The first object with this digest, which may have work cached on it."""
        return _KNOWN.setdefault(self.digest, self)  # type: ignore[return-value]

    @classmethod
    def recall(cls, record: Mapping[str, Any]) -> Self:
        found = _KNOWN.get(str(record.get("hash")))
        if not isinstance(found, cls):
            raise ArgumentError(
                f"{record.get('name')!r} is recorded only by its name and hash, and nothing in this session has that "
                "hash: define it again unchanged, and build the chart or process from it first"
            )
        return found

    def to_dict(self) -> Any:
        return {"name": self.name, "hash": self.digest}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recorded) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return self.name
