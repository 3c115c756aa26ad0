"""Checks what a board says of itself, before anything relies on it."""

from typing import Any

from fadecast_firmware.protocol import payload_bytes


def is_sound(manifest: dict[str, Any]) -> bool:
    buffer, slots = manifest.get("buffer"), manifest.get("slots")
    return (
        isinstance(manifest.get("board"), str)
        and isinstance(buffer, int)
        and payload_bytes(buffer) > 0
        and _is_names(manifest.get("counters"))
        and isinstance(slots, list)
        and 0 < len(slots) < 1 << 16
        and all(map(_is_slot, slots))
    )


def _is_slot(slot: object) -> bool:
    if not isinstance(slot, dict):
        return False
    if "core" in slot:
        return isinstance(slot["core"], str) and bool(slot["core"]) and "link" not in slot
    return isinstance(slot.get("link"), str) and _is_names(slot.get("stages"))


def _is_names(names: object) -> bool:
    return isinstance(names, list) and all(isinstance(name, str) for name in names)
