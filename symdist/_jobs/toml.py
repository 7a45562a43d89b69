"""Reading TOML as people save it, and checking it, with errors that name the line."""

from __future__ import annotations

import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any, ClassVar, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from symdist._errors import unknown
from symdist._external.text import decode, decode_any, number, read_bytes
from symdist._limits import MOST_TOML_BYTES, MOST_TOML_DEPTH

_STRING_OR_COMMENT = re.compile(
    r'''("""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*'|#.*)'''
)
#: TOML would read 20.000 as twenty.
_GROUPED_COUNT = re.compile(
    r"(?im)^[^#\n]*\b(?:max.evaluations|max.points|batch.size)\s*=\s*(\d{1,3}\.000)\b"
)
_HIDDEN = "\ue000"
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w{_HIDDEN}-]++[ \t]*+){{{MOST_TOML_DEPTH}}}")


class Section(BaseModel):
    """A table whose keys are matched in any letter case, and are all known."""

    model_config = ConfigDict(extra="forbid", frozen=True)
    #: Where to see a whole file of this kind.
    example: ClassVar[str] = "the file that `symdist init` writes"

    @model_validator(mode="before")
    @classmethod
    def _fold(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        folded = {word(key): value for key, value in table.items()}
        if len(folded) < len(table):
            twice = Counter(map(word, table)).most_common(1)[0][0]
            raise ValueError(f"{twice} is given twice, in different letter case. Keep one")
        return folded

    def given(self, *but: str) -> dict[str, Any]:
        """The keys that the file sets."""
        return {key: getattr(self, key) for key in self.model_fields_set - set(but)}


def word(text: Any) -> Any:
    """A key or keyword in its one spelling."""
    return re.sub(r"[\s-]", "_", text.strip().lower()) if isinstance(text, str) else text


def _mend_line(line: str) -> str:
    """Strings and comments are hidden in `line`."""
    line = re.sub(r"[\u00a0\u202f\u200b]", " ", line).replace("\u2212", "-")
    key, equals, value = line.partition("=")
    if not equals:
        key, value = ("", line) if re.match(r"\s*+\[?\s*+[-+.\d]", line) else (line, "")
    value = re.sub(r"(?i)\b(true|false)\b(?!\s*=)", lambda m: m[0].lower(), value)
    value = re.sub(rf";(?=[\s{_HIDDEN}]*$)", "", value)
    numeral = r"[+-]?(?<!\d)\d++,\d+(?:[edED][+-]?\d+)?"
    if ";" in value or re.fullmatch(rf"\s*{numeral}[\s{_HIDDEN}]*", value):
        value = re.sub(numeral, lambda m: repr(number(m[0], set())), value).replace(";", ",")
    value = re.sub(r"(?<![\w.])\.(?=\d)", "0.", value)
    value = re.sub(r"(?<=\d)\.(?!\d)", ".0", value)
    return key + equals + re.sub(r"(?<![\w.])([\d.]+)[dD]([+-]?\d+)\b", r"\1e\2", value)


def _mend(text: str, keys: set[str]) -> str:
    """Undo what word processors, spreadsheets and Fortran habits do, if one reading fits."""
    text = re.sub("[\u201c\u201d\u201e]", '"', re.sub("[\u2018\u2019]", "'", text))
    pieces = _STRING_OR_COMMENT.split(text)
    hidden, lines, started = pieces[1::2], [], False
    for line in _HIDDEN.join(pieces[::2]).split("\n"):
        started = started or "=" in line or "[" in line
        is_title = not started and word([*line.replace(":", " ").split(), ""][0]) not in keys
        try:
            lines.append(f"#{line}" if is_title else _mend_line(line))
        except ValueError as error:
            before = "".join(hidden[: "".join(lines).count(_HIDDEN)]).count("\n")
            raise ValueError(f"line {len(lines) + before + 1}: {error}") from None
    parts = "\n".join(lines).split(_HIDDEN)
    return "".join(a + b for a, b in zip(parts, [*hidden, ""], strict=True))


def _text(data: bytes) -> str:
    try:
        return decode(data)
    except UnicodeError:
        # An unknown code page can only mislead outside the comments.
        text = decode_any(data)
        if _STRING_OR_COMMENT.sub(lambda m: "" if m[0][0] == "#" else m[0], text).isascii():
            return text
        raise


def _require_shallow(text: str) -> None:
    """The parser recurses on brackets, and takes memory in the square of a key's parts."""
    bare = _STRING_OR_COMMENT.sub(lambda match: _HIDDEN + "\n" * match[0].count("\n"), text)
    depth = 0
    for at, line in enumerate(bare.split("\n"), 1):
        if _LONG_KEY.search(line):
            raise ValueError(
                f"line {at}: a key has more than {MOST_TOML_DEPTH} parts. Use fewer dots in it."
            )
        for bracket in re.finditer(r"[][{}]", line):
            depth += 1 if bracket[0] in "[{" else -1
            if depth > MOST_TOML_DEPTH:
                raise ValueError(
                    f"line {at}: lists or tables are nested more than {MOST_TOML_DEPTH} deep. "
                    "Check that each bracket is closed."
                )


def _parse(text: str, keys: set[str]) -> dict[str, Any]:
    _require_shallow(text)
    if grouped := _GROUPED_COUNT.search(text):
        at = text.count("\n", 0, grouped.end()) + 1
        raise ValueError(
            f"line {at}: {grouped[1]!r} is ambiguous as a count: its point may mark thousands. "
            "Write it without one."
        )
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        mended = _mend(text, keys)
    try:
        return tomllib.loads(mended)
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip("\n").split("\n")
        found = re.search(r"line (\d+)", str(error))
        at = min(int(found[1]) if found else len(lines), len(lines))
        line = lines[at - 1].strip()
        hint = "Put text in quotes, and write numbers such as 1.5e-3."
        if "\\" in line:
            hint = "Put a path with backslashes in single quotes."
        elif "overwrite" in str(error) or "twice" in str(error):
            hint = "It is given twice; keep one."
        raise ValueError(
            f"line {at}: {str(error).split(' (at')[0]} in {line!r:.200}. {hint}"
        ) from None


def _explain(problem: Any, model: Any, text: str) -> str:
    example, top = model.example, set(model.model_fields)
    path = [part for part in problem["loc"] if isinstance(part, str)]
    keys: list[str] = []
    for part in path:
        sections = [m for m in _sections(model) if part in m.model_fields]
        if not sections:
            # pydantic also names the branches of unions, which are no keys.
            keys += [part] * (problem["type"] == "extra_forbidden" and part is path[-1])
            continue
        keys.append(part)
        model = sections[0].model_fields[part].annotation
    at = 0
    for key in keys:
        spelt = re.escape(key).replace("_", "[_ -]")
        if found := re.compile(rf"(?im)^[^#\n]*?\b{spelt}\b[\"']?\s*[=\].]").search(text, at):
            at = found.end() - 1
    where = f"line {text.count(chr(10), 0, at) + 1}: " if at else ""
    name = ".".join(keys) or "The file"
    if problem["type"] == "extra_forbidden":
        known = {key for section in _sections(model) for key in section.model_fields}
        table = f"key in [{'.'.join(keys[:-1])}]:" if keys[1:] else "key"
        if keys[1:] and keys[-1] in top:
            return f"{where}{keys[-1]} belongs at the top of the file, above every [table]."
        return where + unknown(table, keys[-1], known)
    if problem["type"] == "missing":
        return f"{where}{name} is missing. Add it, as in {example}."
    if problem["type"] == "value_error":
        return f"{where}{name}: {problem['ctx']['error']}."
    return f"{where}{name}: {problem['msg']}, not {problem['input']!r:.80}."


def _sections(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation):
        return [annotation] if issubclass(annotation, BaseModel) else []
    return [section for inner in get_args(annotation) for section in _sections(inner)]


Model = TypeVar("Model", bound=Section)


def read(path: Path, model: type[Model]) -> Model:
    remedy = 'Is this the right file? Large arrays belong in Python, named as "file.py:name".'
    data = read_bytes(path, MOST_TOML_BYTES, remedy)
    try:
        text = _text(data)
        return model.model_validate(_parse(text, set(model.model_fields)))
    except ValidationError as error:
        # A misspelt key also leaves the right one missing; the misspelling is the news.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        message = _explain(first, model, text)
    except ValueError as error:
        message = str(error)
    except RecursionError:  # Dotted keys within inline tables multiply their depths.
        message = f"its tables are nested more than {MOST_TOML_DEPTH} deep. Use fewer."
    raise ValueError(f"{path}{',' if message.startswith('line') else ':'} {message}")
