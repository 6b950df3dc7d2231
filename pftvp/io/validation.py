"""Turn pydantic's list of complaints into the one message that helps most."""

import re
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from pftvp.errors import PftvpError, suggest

Model = TypeVar("Model", bound=BaseModel)

_NUMBER = re.compile(r"\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?\s*")
_UNKNOWN_KEY = ("extra_forbidden", "invalid_key")
_EXPECTED = {
    "float": "a number",
    "int": "a whole number",
    "string": "text",
    "bool": "true or false",
    "list": "a list",
    "tuple": "a list",
    "dict": "a mapping of `key: value`",
    "model": "a mapping of `key: value`",
    "date": "a date",
    "datetime": "a date",
}


class Section(BaseModel):
    """A mapping in a user's file: unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Column(Section):
    """A value that each row of the data gives for itself."""

    column: str


def unquoted(raw: Any) -> Any:
    """A number in quotes is that number."""
    if not (isinstance(raw, str) and _NUMBER.fullmatch(raw)):
        return raw
    return int(raw) if raw.strip().lstrip("+-").isdigit() and len(raw) < 100 else float(raw)


def _number_like(raw: Any) -> Any:
    if isinstance(raw, bool):
        raise ValueError(f"should be a number, not {str(raw).lower()}.")
    return unquoted(raw)


NumberLike = BeforeValidator(_number_like)
Positive = Annotated[float, Field(gt=0, strict=True), NumberLike]


@dataclass(frozen=True)
class _Complaint:
    detail: Mapping[str, Any]
    path: tuple[str | int, ...]
    parent_types: list[Any]
    types: list[Any]

    @property
    def expected(self) -> str | None:
        """What kind of value was wanted, if the complaint is only that this is another kind."""
        kind, _, rest = self.detail["type"].partition("_")
        return _EXPECTED.get(kind) if rest.endswith(("type", "parsing", "from_float")) else None


def validate(model: type[Model], raw: Any, source: str, error: type[PftvpError]) -> Model:
    """`raw` as a `model`, or an `error` that names the source, the key and the cause."""
    try:
        return model.model_validate(raw)
    except ValidationError as failure:
        complaints = [_locate(detail, model, raw) for detail in failure.errors()]
    chosen = _most_telling(complaints)
    cause = _explain(chosen, [other for other in complaints if other.path == chosen.path])
    keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in chosen.path)
    raise error(": ".join(filter(None, [source, keys.removeprefix("."), cause])))


def _most_telling(complaints: list[_Complaint]) -> _Complaint:
    # Each member of a union complains; the one that got deepest is the one the user meant.
    deepest = [
        complaint
        for complaint in complaints[:200]
        if complaint.expected is None
        or not any(
            len(other.path) > len(complaint.path)
            and other.path[: len(complaint.path)] == complaint.path
            for other in complaints[:200]
        )
    ]
    # A misspelt key is also reported as a missing one.
    unknown = [c for c in deepest if c.detail["type"] in _UNKNOWN_KEY]
    if unknown:
        return max(unknown, key=lambda c: len(c.path))
    rivals = [c for c in deepest if c.path[: len(deepest[0].path)] == deepest[0].path]
    return max(rivals, key=lambda c: (len(c.path), c.expected is None))


def _locate(detail: Mapping[str, Any], model: type[BaseModel], raw: Any) -> _Complaint:
    """Follow a complaint through the schema and the data, dropping pydantic's union labels."""
    path: list[str | int] = []
    parents: list[Any] = []
    types: list[Any] = [model]
    for step in detail["loc"]:
        is_key = isinstance(raw, Mapping) and step in raw
        if is_key or isinstance(step, int) or step in _keys(types):
            path.append(str(step) if is_key else step)
            parents, types = types, [t for parent in types for t in _children(parent, step)]
            is_item = isinstance(raw, list | tuple) and isinstance(step, int) and step < len(raw)
            raw = raw[step] if is_key or is_item else raw
    return _Complaint(detail, tuple(path), parents, types)


def _fields(annotation: Any) -> dict[str, Any]:
    fields = getattr(annotation, "model_fields", {})
    return {field.alias or name: field.annotation for name, field in fields.items()}


def _keys(types: Sequence[Any]) -> list[str]:
    return [key for annotation in types for key in _fields(annotation)]


def _children(annotation: Any, step: str | int) -> Iterator[Any]:
    if fields := _fields(annotation):
        yield from _members(fields.get(str(step)))
    elif get_origin(annotation) in (dict, Mapping):
        yield from _members(get_args(annotation)[1])
    elif get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _members(argument)


def _members(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _members(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from _members(member)
    else:
        yield annotation


def _explain(complaint: _Complaint, same_place: list[_Complaint]) -> str:
    detail, kind = complaint.detail, complaint.detail["type"]
    given = "an empty value" if detail["input"] is None else reprlib.repr(detail["input"])
    if kind in _UNKNOWN_KEY:
        key = str(complaint.path[-1])
        if ":" in key:
            return "unknown key. Put a space after the colon."
        if not key.isidentifier() and (detail["input"] is None or kind == "invalid_key"):
            return "unknown key. Inside { }, a comma ends a value: quote a value that holds one."
        return f"unknown key. {suggest(key, _keys(complaint.parent_types))}".strip()
    if kind == "missing":
        return "missing. Add it."
    if kind in ("value_error", "assertion_error"):
        return str(detail["ctx"]["error"])
    choices = [str(v) for t in complaint.types if get_origin(t) is Literal for v in get_args(t)]
    if kind == "literal_error" and choices:
        return f"{given} is not a valid choice. {suggest(detail['input'], choices)}"
    if complaint.expected:
        kinds = dict.fromkeys(other.expected for other in same_place if other.expected)
        return f"should be {' or '.join(kinds)}, not {given}."
    message = detail["msg"].removeprefix("Input ").replace(" after validation", "")
    return f"{message[0].lower()}{message[1:]} (found {given})."
