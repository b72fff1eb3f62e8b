"""Finds feeds and models by name, through entry points, and validates their options."""

import dataclasses
import difflib
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from pydantic import BaseModel, TypeAdapter, ValidationError

from state.errors import InputError

Group = Literal["feeds", "fire_models", "fire_days_models", "burned_fraction_models"]
MODEL_GROUPS: tuple[Group, ...] = ("fire_models", "fire_days_models", "burned_fraction_models")
ModelOptions = Mapping[str, Mapping[str, Any]]
"""By model name, as in the config's `[models]` table."""
T = TypeVar("T")


@cache
def _entries(group: Group) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=f"wildfire_assimilator.{group}")}


def names(group: Group) -> list[str]:
    return sorted(_entries(group))


def find(group: Group, name: str) -> Any:
    if name not in _entries(group):
        raise InputError(unknown("feed kind" if group == "feeds" else "model", name, names(group)))
    try:
        return _entries(group)[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"{name!r} is installed but cannot be loaded: {error}") from error


def build_model(group: Group, name: str, options: ModelOptions) -> Any:
    kind = find(group, name)
    try:
        return configure(kind, options.get(name, {}))
    except InputError as error:
        raise InputError(f"model {name}: {error}") from None


def configure(kind: type[T], options: Mapping[str, Any]) -> T:
    """A dataclass or pydantic model from options, which may be text. Errors never quote a value."""
    require_known(options, keys_of(kind))
    try:
        if issubclass(kind, BaseModel):
            return kind.model_validate(options)
        return kind(**{key: _typed(kind, key, value) for key, value in options.items()})
    except ValidationError as error:
        raise InputError("; ".join(_explain(problem) for problem in error.errors()[:3])) from None
    except ValueError as error:
        raise InputError(str(error)) from None


def checked_model_options(options: ModelOptions, base: Path) -> ModelOptions:
    """Validates every model's options, whether it runs or not. Relative paths start at `base`."""
    groups = {name: group for group in MODEL_GROUPS for name in names(group)}
    checked = {}
    for name, given in options.items():
        if name not in groups:
            raise InputError(unknown("model", name, groups))
        hints = get_type_hints(find(groups[name], name))
        paths = {key for key in given if Path in (hints.get(key), *get_args(hints.get(key)))}
        checked[name] = {key: base / str(value) if key in paths else value for key, value in given.items()}
        build_model(groups[name], name, checked)
    return checked


def keys_of(kind: type[Any]) -> list[str]:
    if issubclass(kind, BaseModel):
        return [field.alias or key for key, field in kind.model_fields.items()]
    return [field.name for field in dataclasses.fields(kind) if field.init]


def require_known(keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(unknown("key", key, known))


def unknown(what: str, given: str, known: Iterable[str]) -> str:
    choices = sorted(known)
    nearest = difflib.get_close_matches(given.lower(), choices, n=1, cutoff=0.5)
    advice = f"did you mean {nearest[0]!r}?" if nearest else f"known: {', '.join(choices) or 'none'}"
    return f"unknown {what} {given!r}; {advice}"


def _typed(kind: type, key: str, value: Any) -> Any:
    hint = get_type_hints(kind)[key]
    if isinstance(value, str) and get_origin(hint) is tuple:
        value = value.split(",")
    try:
        return TypeAdapter(hint).validate_python(value)
    except ValidationError as error:
        raise InputError(f"{key}: {_explain(error.errors()[0])}") from None


def _explain(problem: Mapping[str, Any]) -> str:
    place = ".".join(map(str, problem["loc"]))
    message = problem["msg"].removeprefix("Value error, ")
    return f"{place}: {message}" if place else message
