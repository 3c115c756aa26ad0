"""The ports that every core has, and how a model finds its hardware."""

import importlib
from typing import Any

from amaranth import Shape
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fadecast_golden.core import Core
from fadecast_golden.errors import InputError
from fadecast_golden.items import Field, Item


def item_layout(item: Item, status: Field | None = None) -> data.StructLayout:
    """The payload that carries `item`: its fields, any status, and `last` on top."""
    members = {}
    for field in (*item.fields, *([status] if status else [])):
        shape = Shape(field.bits, field.signed)
        members[field.name] = shape if field.count == 1 else data.ArrayLayout(shape, field.count)
    return data.StructLayout({**members, "last": 1})


def load_signature(words: int) -> wiring.Signature:
    """A port that writes one word of a table in each clock in which `en` is high."""
    return wiring.Signature({"en": Out(1), "addr": Out(range(max(words, 2))), "data": Out(32)})


class StreamCore(wiring.Component):
    """Base of all cores: input `i`, output `o`, and `load` if the model has a table.

    A core powers up holding its model's table, which may be rewritten while the core is empty.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        members = {
            "i": In(stream.Signature(item_layout(model.takes))),
            "o": Out(stream.Signature(item_layout(model.gives, model.status))),
        }
        if words := len(model.table()):
            members["load"] = In(load_signature(words))
        super().__init__(members)

    @property
    def latency(self) -> int:
        """Clocks from the first item in to the first item out, on a long frame with no stalls."""
        raise NotImplementedError


def hardware(model: Core) -> StreamCore:
    """The design for `model`: from its own `hardware()` method, or the file that mirrors it."""
    if own := getattr(model, "hardware", None):
        return own()
    for kind in type(model).__mro__:
        package, _, module = kind.__module__.partition(".")
        if package == "fadecast_golden" and "name" in vars(kind):
            return getattr(importlib.import_module(f".{module}", __package__), kind.__name__)(model)
    raise InputError(f"{type(model).__name__} has no design; give it a hardware() method")
