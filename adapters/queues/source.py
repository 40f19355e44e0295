"""What all queue sources share."""

from __future__ import annotations

import threading
from abc import abstractmethod

from adapters.contracts import AdapterError, Message, Position
from adapters.queues.address import Address
from adapters.queues.link import Link, log

BATCH = 2000  # messages a poll, at most
_POSITION_VERSION = 1


class QueueSource(Link):
    """A `MessageSource`. While the broker is away polls come back empty, so the run loop stays alive."""

    def __init__(
        self, address: Address, position: Position | None, stopping: threading.Event, resumable: bool
    ) -> None:
        super().__init__(address, stopping)
        self._identity = {"version": _POSITION_VERSION, "transport": address.transport, "name": address.name}
        self._group = address.options.get("group")
        self._from_newest = address.options.get("start") == "newest"
        self._resumable = resumable
        if position is not None:
            self._check_identity(position)
        self._restore(position or {})

    @abstractmethod
    def _restore(self, place: Position) -> None:
        """Set up from what `_place` gave, or from nothing."""

    @abstractmethod
    def _place(self) -> Position: ...

    @abstractmethod
    def _poll(self, timeout: float) -> list[Message]:
        """Must move the position only past messages that it returns."""

    @abstractmethod
    def _acknowledge(self) -> None: ...

    def poll(self, timeout: float) -> list[Message]:
        try:
            if not self._ensure_connected(timeout):
                return []
            messages = self._poll(timeout)
        except self.faults as error:
            self._failed(error)
            return []
        self._succeeded()
        return messages

    def position(self) -> Position:
        return {**self._identity, **self._place()}

    def needs_acknowledging(self) -> bool:
        return False

    def is_connected(self) -> bool:
        return self._connected

    def is_full(self) -> bool:
        return False

    def restart_hazard(self) -> str | None:
        return None

    def acknowledge(self) -> None:
        if self._connected:
            try:
                self._acknowledge()
            except self.faults as error:
                self._failed(error)

    def _check_identity(self, position: Position) -> None:
        if position.get("version") != _POSITION_VERSION:
            raise AdapterError("the saved queue position comes from another version. Upgrade regime-tracker.")
        if any(position.get(field) != value for field, value in self._identity.items()):
            raise AdapterError(
                f"the saved position is in {position.get('transport')} {position.get('name')!r}, "
                f"not in {self.address}. Read from there, or use a new --state folder."
            )

    def _gap(self, what: str) -> None:
        """The broker no longer holds our position. A running process goes on; a resuming one asks first."""
        if not self._opened and self.address.options.get("gaps") != "skip":
            afresh = "a new group, and a new --state folder if any" if self._group else "a new --state folder"
            raise AdapterError(
                f"{self.address}: {what}. The state is intact. To keep it and go on with what the broker "
                f"holds, add the option gaps=skip to the URL; to start afresh, use {afresh}."
            )
        log.warning("%s: %s. Going on with what the broker holds.", self.address, what)

    def _not_ours(self, sign: str) -> AdapterError:
        return AdapterError(
            f"{self.address}: {sign}, so it belongs to another application, and is left as it is. "
            "Name a group of the tracker's own with group=NAME."
        )
