"""The SPECs of a user's cores: `model.py:Fir:taps=8` and `package.module:Fir:taps=8`."""

import dataclasses
import difflib
import inspect
from collections.abc import Collection
from typing import Any

from .cascade import Cascade
from .core import Core, has_our_class
from .errors import InputError
from .model_checks import check_ports
from .options import split_spec
from .user_code import MissingModuleError, load_subclass, parse_reference, reference_to


def load_core(spec: str, built_in: Collection[str]) -> Core | None:
    """The model that a SPEC names in a user's code, or None if it is no such SPEC."""
    if (kind := load_core_class(spec, built_in)) is None:
        return None
    reference = parse_reference(spec)
    assert reference
    core = kind.from_settings(split_spec(f"{reference.name}:{reference.rest}")[1])
    check_ports(core)
    return core


def load_core_class(spec: str, built_in: Collection[str]) -> type[Core] | None:
    """The class alone, without the SPEC's options."""
    if (reference := parse_reference(spec)) is None:
        return None
    try:
        kind = load_subclass(reference, Core)
    except MissingModuleError:
        if difflib.get_close_matches(reference.source, built_in):
            return None  # more likely one of ours, misspelt
        raise
    if fault := _fault_of(kind):
        raise InputError(f"{reference.name} in {reference.source} {fault}")
    return kind


def _fault_of(kind: Any) -> str | None:
    if inspect.isabstract(kind):
        return f"lacks {', '.join(sorted(kind.__abstractmethods__))}; write each"
    if not isinstance(getattr(kind, "name", None), str):
        return 'has no name; give it one, such as name = "my-core"'
    for name, value in inspect.getmembers(kind, lambda each: isinstance(each, dataclasses.Field)):
        if "option" in value.metadata:
            return f"has the option {name}, so put @dataclass(frozen=True) above the class"
    for field in dataclasses.fields(kind):
        if field.init and field.default is field.default_factory is dataclasses.MISSING:
            return (
                f"has no default for {field.name}; declare it with fadecast.option(default, help)"
            )
    return None


def is_built_in(model: object) -> bool:
    """Whether a core or a link is made of nothing but our own code."""
    parts = model.cores if isinstance(model, Cascade) else ()
    return has_our_class(model) and all(map(is_built_in, parts))


def command_spec(core: Core) -> str | None:
    """The SPEC that gives this model on a command line, or None if there is none.

    `core.spec` is how boards and reports name a core. It says nothing of where a user's code is.
    """
    if is_built_in(core):
        return core.spec
    if type(core) is Cascade:
        specs = [spec for each in core.cores if (spec := command_spec(each))]
        return "+".join(specs) if len(specs) == len(core.cores) else None
    reference = reference_to(type(core))
    return reference and reference + core.spec.removeprefix(core.name)
