"""The user's model, which euq calls through the pipe."""

from __future__ import annotations

import contextlib
import hashlib
import sys
import traceback
import types
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._session import InputError, Message

Floats = NDArray[np.float64]

SHOWN_TRACEBACKS = 3  # for each command; they differ in where they were raised


class Function:
    """Evaluates a model for one command. An exception costs the sample that raised it."""

    def __init__(
        self, forward: Callable[..., Any], jacobian: Callable[..., Any] | None, outputs: int, *, batch: bool
    ) -> None:
        self._forward, self._jacobian, self._outputs, self._batch = forward, jacobian, outputs, batch
        self._shown: set[tuple[Any, ...]] = set()

    def answer(self, message: Message, data: bytes) -> tuple[dict[int, str], list[bytes]]:
        """Return why rows failed, and the parts of the reply."""
        u = np.frombuffer(data, "<f8").reshape(message["rows"], -1)
        errors: dict[int, str] = {}
        parts = [self._fill(self._forward, "forward", u, (self._outputs,), errors)]
        if message["kind"] == "jacobian" and self._jacobian:
            parts.append(self._fill(self._jacobian, "jacobian", u, (self._outputs, u.shape[1]), errors))
        return errors, [part.tobytes() for part in parts]

    def _fill(
        self, call: Callable[..., Any], name: str, u: Floats, shape: tuple[int, ...], errors: dict[int, str]
    ) -> Floats:
        values = np.full((len(u), *shape), np.nan, "<f8")
        todo = [(0, len(u))] if self._batch else [(i, i + 1) for i in reversed(range(len(u)))]
        while todo:
            low, high = todo.pop()
            try:  # on a copy, which the model may change
                given = call(u[low:high].copy() if self._batch else u[low].copy())
            except Exception as error:
                if high - low > 1:  # halving finds the rows that are to blame
                    middle = (low + high) // 2
                    todo += [(middle, high), (low, middle)]
                else:
                    errors[low] = f"{type(error).__name__}: {error}"
                    self._show(error, u[low])
                continue
            values[low:high] = _shaped(given, name, (high - low, *shape) if self._batch else shape)
        return values

    def _show(self, error: Exception, u: Floats) -> None:
        inner = error.__traceback__.tb_next if error.__traceback__ else None
        where = (type(error), *((frame.filename, frame.lineno) for frame in traceback.extract_tb(inner)))
        if where not in self._shown and len(self._shown) < SHOWN_TRACEBACKS:
            self._shown.add(where)
            print(f"\nThe model failed at {u}, so that sample is left out:", file=sys.stderr)
            traceback.print_exception(type(error), error, inner)


def _shaped(given: Any, name: str, shape: tuple[int, ...]) -> Floats:
    """Refuse what broadcasting or a cast would turn silently into wrong numbers."""
    values = np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else np.asarray(given)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} must return real numbers, not {given!r:.80}")
    if [n for n in values.shape if n != 1] != [n for n in shape if n != 1]:
        raise InputError(f"{name} returned the shape {values.shape}, where {shape} is needed")
    return values.reshape(shape)


def revision(function: Any) -> str:
    """Digest a function's code, and the plain values and functions that it names.

    What this cannot see, such as a file, euq catches by running saved simulations again before it reuses them.
    """
    digest = hashlib.sha256()
    seen: set[types.FunctionType] = set()

    def add(value: Any) -> None:
        if isinstance(value, (bool, int, float, str, bytes, np.generic)):
            digest.update(repr(value).encode())
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            digest.update(value.tobytes())
        elif isinstance(value, tuple):  # a list is more often a log of calls than a setting
            for item in value:
                add(item)
        elif isinstance(value, types.CodeType):
            add((value.co_code, value.co_consts, value.co_names))
        elif isinstance(value, types.FunctionType) and value not in seen and value.__globals__ is scope:
            seen.add(value)
            add((value.__code__, value.__defaults__, tuple((value.__kwdefaults__ or {}).values())))
            for cell in value.__closure__ or ():
                with contextlib.suppress(ValueError):  # an empty cell
                    add(cell.cell_contents)
            add(tuple(scope.get(name) for name in value.__code__.co_names))

    if not isinstance(function, types.FunctionType):  # a method, a partial, or an object that can be called
        add((getattr(function, "args", ()), tuple(getattr(function, "keywords", {}).values())))
        function = getattr(function, "__func__", None) or getattr(function, "func", None) or type(function).__call__
    scope = getattr(function, "__globals__", {})
    add(function)
    return digest.hexdigest()[:32]
