"""The one reader of TOML files, which checks them against a model and names the line at fault."""

import tomllib
import typing
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from daq.disk import read_text
from daq.errors import InputError, suggestion


class Section(BaseModel):
    """A TOML table. Unknown keys and values of the wrong type are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


_Model = TypeVar("_Model", bound=Section)


def read_toml(path: Path, model: type[_Model]) -> _Model:
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return model.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        cure = "Text needs quotation marks, and decimals a point."
        raise InputError(f"this is not valid TOML: {error}", cure, path) from None
    except ValidationError as error:
        # A misspelt key also leaves the right one missing, and is the more useful of the two to hear of.
        problem = min(error.errors(), key=lambda problem: problem["type"] == "missing")
        keys = [key for key in problem["loc"] if isinstance(key, str)]
        if problem["type"] == "extra_forbidden":
            cause, cure = f"there is no setting {'.'.join(keys)}", _nearest_key(model, keys)
        elif problem["type"] == "missing":
            cause, cure = f"{'.'.join(keys)} is missing", "Add it."
        else:
            cause, cure = f"{'.'.join(keys)} is {problem['input']!r}", f"{problem['msg']}."
        raise InputError(cause, cure, path, _line_of(text, keys)) from None


def _keys_of(annotation: Any) -> list[str]:
    """The keys of a section, or of each in a list or table of sections."""
    kinds = (annotation, *typing.get_args(annotation))
    return [key for kind in kinds if isinstance(kind, type) and issubclass(kind, Section) for key in kind.model_fields]


def _nearest_key(model: type[Section], keys: list[str]) -> str:
    sections = {name: _keys_of(field.annotation) for name, field in model.model_fields.items()}
    if homes := [f"[{name}]" for name, known in sections.items() if keys[-1] in known]:
        return f"It belongs under {' or '.join(homes)}."
    if keys[-1] in sections:
        return "It belongs at the top of the file, above every [section]."
    return suggestion(keys[-1], sections[keys[0]] if len(keys) > 1 else sections)


def _line_of(text: str, keys: list[str]) -> int | None:
    wanted = list(keys)
    for number, line in enumerate(text.split("\n"), 1):
        for name in line.split("#")[0].replace("{", "=").replace(",", "=").replace(".", "=").split("="):
            if name.strip(" \t[]\"'") == wanted[0]:
                wanted.pop(0)
                if not wanted:
                    return number
    return None
