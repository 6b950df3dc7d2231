"""Problem files and configs: YAML 1.2 as people save it."""

import io
import re
import warnings
from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from types import NoneType
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from pftvp.errors import PftvpError, PftvpWarning
from pftvp.io.decoding import decode, read_bytes

MAX_BYTES = 1_000_000
MAX_DEPTH = 40
MAX_VALUES = 200_000

# What a paste from a web page, a paper or a word processor brings along.
_PASTED = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u2060\ufeff\u00ad", "")
    | {"\u2212": "-"}
)
_CURLY_QUOTED = re.compile(r"(?<=[:,\[-] )[“‘]([^“”‘’'\n]*)[”’](?= *(?:$|[,\]}#]))", re.MULTILINE)
_FOREIGN_WORD = re.compile(r"\w{0,20}[^\x00-\x7f]\w{0,20}")
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)


class _Refusal(Exception):
    def __init__(self, node: Node, cause: str) -> None:
        super().__init__(f"line {node.start_mark.line + 1}: {cause}")


def read_yaml(path: str | Path, error: type[PftvpError]) -> dict[str, Any]:
    """The mapping in a YAML file. Whatever is wrong with it is raised as `error`."""
    try:
        text, encoding = decode(read_bytes(path, MAX_BYTES, error))
    except ValueError as cause:
        raise error(f"{path}: {cause}. Expected a YAML file; save it as UTF-8.") from None
    text = _CURLY_QUOTED.sub(r"'\1'", _CODE_FENCE.sub("", text.translate(_PASTED)))
    text = re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE) if "\t" in text else text
    try:
        document = _parse(text)
    except _Refusal as refusal:
        raise error(f"{path}, {refusal}") from None
    except MarkedYAMLError as cause:
        raise error(f"{path}, {_describe_syntax(cause, text)}") from None
    except RecursionError:
        raise error(f"{path}: nested more than {MAX_DEPTH} levels deep. Flatten it.") from None
    except (YAMLError, ValueError, TypeError, KeyError, AssertionError) as cause:
        reason = " ".join(str(cause).split())[:200]
        raise error(f"{path}: a value cannot be read: {reason}. Correct it or quote it.") from None
    if not encoding.startswith("utf") and (word := _FOREIGN_WORD.search(str(document))):
        doubt = f"{path} is not UTF-8, and was taken for {encoding}, which gives {word[0]!r}."
        warnings.warn(f"{doubt} If that is wrong, save it as UTF-8.", PftvpWarning, stacklevel=2)
    if document is None:
        raise error(f"{path}: the file is empty. `pftvp init` writes an example to start from.")
    if not isinstance(document, dict):
        raise error(
            f"{path}: expected lines of the form `key: value`. Is this the right file? "
            "`pftvp init` writes an example."
        )
    return document


def dump_yaml(document: Any) -> str:
    """YAML with keys in their given order. NumPy's numbers and tuples become plain ones."""
    yaml = YAML(typ="safe", pure=True)
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.representer.ignore_aliases = lambda _: True
    yaml.width = 100
    stream = io.StringIO()
    yaml.dump(_plain(document), stream)
    return stream.getvalue()


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if type(value) in (NoneType, bool, int, float, date, datetime) else str(value)


def _parse(text: str) -> Any:
    yaml = YAML(typ="safe", pure=True)
    root = yaml.compose(text)
    if root is None:
        return None
    _count_values(root, 0, {})
    return yaml.constructor.construct_document(root)


def _count_values(node: Node, depth: int, counted: dict[int, int]) -> int:
    """The size of `node` with its aliases written out, found without writing them out."""
    if isinstance(node, ScalarNode):
        return 1
    if depth > MAX_DEPTH:
        cause = f"nested more than {MAX_DEPTH} levels deep, or an alias holds itself. Flatten it."
        raise _Refusal(node, cause)
    if id(node) not in counted:
        children = node.value
        if isinstance(node, MappingNode):
            _check_keys(node)
            children = [value for _, value in node.value]
        counted[id(node)] = 1 + sum(_count_values(child, depth + 1, counted) for child in children)
    if counted[id(node)] > MAX_VALUES:
        cause = f"with its aliases written out it has over {MAX_VALUES:,} values. Use fewer."
        raise _Refusal(node, cause)
    return counted[id(node)]


def _check_keys(mapping: MappingNode) -> None:
    lines: dict[str, int] = {}
    for key, _ in mapping.value:
        if not isinstance(key, ScalarNode):
            raise _Refusal(key, "a key must be a plain name. Check the brackets, or add quotes.")
        if key.value in lines:
            raise _Refusal(
                key, f"the key {key.value!r} is also on line {lines[key.value]}. Keep one of them."
            )
        lines[key.value] = key.start_mark.line + 1


def _describe_syntax(error: MarkedYAMLError, text: str) -> str:
    mark = error.problem_mark or error.context_mark
    index = mark.line if mark else 0
    line = "".join(text.split("\n")[index : index + 1])
    if "\t" in line:
        return f"line {index + 1}: YAML does not allow a tab here. Use spaces."
    cause = error.problem or error.context
    if error.problem and error.context and error.context_mark:
        cause = f"{error.problem}, {error.context} from line {error.context_mark.line + 1}"
    return (
        f"line {index + 1}: not valid YAML: {cause}. Check the indentation and the brackets, "
        "and quote a value that holds `:`, `#`, `[` or `{`, or that starts with `*`."
    )
