"""What every live source has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from threading import Event

from daq.blocks import Block

Positions = dict[str, int]


class Feed(ABC):
    """`positions` is where it has got to. It is saved as the blocks are archived, and handed back after a restart."""

    def __init__(self, name: str, sites: list[str]) -> None:
        self.name, self.sites = name, sites
        self.positions: Positions = {}
        self.skipped_bytes = 0
        self.code_locked: bool | None = None
        self.warning = ""  # the latest thing that its user should know

    @abstractmethod
    def blocks(self, stop: Event) -> Iterator[list[Block]]:
        """Connect, and give what comes. Raises OSError or SeisdeckError when the connection fails."""

    @abstractmethod
    def check(self) -> None:
        """Raises the same if it could not connect now."""
