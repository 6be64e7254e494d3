"""A problem: the sections of a problem file, whose model may be a function."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ._function import Function, revision
from ._session import InputError

PathLike = str | os.PathLike[str]
Section = Mapping[str, Any]
Overrides = Mapping[str, Any] | Iterable[str] | str
"""Changes to a problem's keys: {"train.steps": 2000}, or ["train.steps=2000"]."""


class Problem:
    """A forward model, a prior and the noise, with the keys of a problem file.

    `forward` is a function from a vector of parameters to a vector of `outputs`, which is a count or a list of names;
    or it is the [forward] section of any other kind. With `batch`, the function maps a matrix to a matrix. `jacobian`
    takes the same argument, and gives (outputs, parameters) for each vector. Other keywords are keys of [forward].
    """

    def __init__(
        self,
        forward: Callable[..., Any] | Section,
        outputs: int | Sequence[str] | None = None,
        *,
        prior: Section,
        noise: Section,
        train: Section | None = None,
        forecast: Section | None = None,
        batch: bool = False,
        jacobian: Callable[..., Any] | None = None,
        **keys: Any,
    ) -> None:
        if callable(forward) and outputs is None:
            raise InputError("a function needs outputs: a count, or a list of names")
        if not callable(forward) and (batch or jacobian or not isinstance(forward, Mapping)):
            raise InputError("forward must be a function, or a section without batch and jacobian")
        self._function = forward if callable(forward) else None
        self._jacobian, self._batch = jacobian, batch
        section = {"kind": "function", "jacobian": jacobian is not None} if callable(forward) else forward
        self._sections: dict[str, Any] = _plain(
            {
                "forward": {"outputs": outputs, **section, **keys},
                "prior": {"kind": "independent", **prior} if "parameters" in prior else prior,
                "noise": noise,
                "train": train,
                "forecast": forecast,
            }
        )
        self._path: Path | None = None
        self._overrides: list[str] = []

    @classmethod
    def load(cls, path: PathLike, set: Overrides = ()) -> Problem:
        """Return the problem in a file, which is read each time that it is used."""
        if not os.path.exists(path):
            raise InputError(f"cannot read the problem file: {path} does not exist")
        problem = cls({}, prior={}, noise={})
        problem._path, problem._overrides = Path(path).absolute(), assignments(set)
        return problem

    def _file(self, folder: Path) -> Path:
        """Return the problem's file, which it may have to write in folder."""
        if self._path:
            return self._path
        sections = dict(self._sections)
        if self._function:
            sections["forward"] = {**sections["forward"], "revision": revision(self._function)}
        lines = []
        for name, section in sections.items():
            if not isinstance(section, dict):
                raise InputError(f"{name} must be a dict of the section's keys")
            lines += [f"[{name}]", *(f"{_toml(key)} = {_toml(value)}" for key, value in section.items())]
        path = folder / "Problem"
        path.write_text("\n".join(lines), encoding="utf-8")
        return path

    def _evaluator(self) -> Function | None:
        if not self._function:
            return None
        outputs = self._sections["forward"]["outputs"]
        count = len(outputs) if isinstance(outputs, list) else outputs
        return Function(self._function, self._jacobian, count, batch=self._batch)


def assignments(overrides: Overrides) -> list[str]:
    """Return overrides as the values of --set."""
    if isinstance(overrides, Mapping):
        return [f"{key}={'' if value is None else _toml(_plain(value))}" for key, value in overrides.items()]
    return [overrides] if isinstance(overrides, str) else list(overrides)


def _plain(value: Any, key: str = "") -> Any:
    """Copy a value as what TOML can hold. Files get their full paths, since the problem's own file is elsewhere."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item, str(name)) for name, item in value.items() if item is not None}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, (list, tuple, range)):
        return [_plain(item, key) for item in value]
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    if isinstance(value, str):
        is_file = (
            os.path.isfile(value) and (Path(value).suffix or "/" in value) and key not in ("name", "names", "kind")
        )
        return os.path.abspath(value) if is_file or key in ("workdir", "pool") else value
    return value


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, (bool, str)):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, (int, float)):
        return repr(value)
    raise InputError(f"a problem cannot hold {value!r:.80}; use numbers, text, lists, arrays and dicts")
