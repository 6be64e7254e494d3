"""What the commands return."""

from __future__ import annotations

import csv
import functools
import html
import io
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._function import Floats
from ._session import InputError, Message, Process

TEXT_COLUMNS = ("id", "name", "status", "reason", "code", "method")
COUNT_COLUMNS = ("steps", "evaluations")


def read_table(source: Path | io.BytesIO, names: list[str] | None = None) -> pd.DataFrame:
    """Read one of euq's CSV files exactly, with its first column as the index."""
    text = dict.fromkeys(TEXT_COLUMNS, str)
    if isinstance(source, Path) and source.stem not in ("summary", "forecast", "placement"):
        text = {"id": str}  # a parameter may have any name
    return pd.read_csv(source, names=names, converters=text, float_precision="round_trip", index_col=0)


@functools.lru_cache(maxsize=16)
def _labels(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


class Receiver:
    """Gathers the tables that euq sends. Numbers go straight from the pipe into their arrays."""

    def __init__(self, expected_rows: int) -> None:
        self.ids: list[str] = []
        self.complete = False
        self.files: dict[str, bytes] = {}
        self._room = max(expected_rows, 1)
        self._tables: list[Message] = []
        self._data: list[Any] = []

    def __call__(self, message: Message, process: Process) -> None:
        if message["kind"] == "tables":
            self._tables = message["tables"]
            self._data = [self._blank(table) if table["height"] else bytearray() for table in self._tables]
        elif message["kind"] == "end":
            self.complete = True
        elif message["kind"] == "file":
            self.files[message["text"]] = process.read(message["sizes"][0])
        else:
            start = len(self.ids)
            self.ids += message["ids"]
            if len(self.ids) > self._room:
                self._grow(start)
            for data, size in zip(self._data, message["sizes"], strict=True):
                if isinstance(data, bytearray):
                    data += process.read(size)
                else:
                    process.read_into(data[start : len(self.ids)])

    def _blank(self, table: Message) -> Floats:
        return np.empty((self._room, table["height"], len(table["columns"])), "<f8")

    def _grow(self, filled: int) -> None:
        self._room = 2 * len(self.ids)
        for i, table in enumerate(self._tables):
            if table["height"]:
                old, self._data[i] = self._data[i], self._blank(table)
                self._data[i][:filled] = old[:filled]

    def has_an_answer(self) -> bool:
        return not np.isnan(self._data[0][: len(self.ids), 0, 0]).all()

    def parts(self, index: pd.Index) -> dict[str, Any]:
        """Return each table by its file's name."""
        parts: dict[str, Any] = dict(self.files)
        for table, data in zip(self._tables, self._data, strict=True):
            name, names = table["name"], tuple(table["columns"])
            if name.endswith(".npy"):
                parts[name] = data[: len(index)]
            elif table["height"]:
                parts[name] = pd.DataFrame(data[: len(index), 0], index, _labels(names).view(), copy=False)
            elif name == "summary.csv":
                parts[name] = _remembered(bytes(data), names).copy() if len(index) == 1 else _summary(data, names)
                parts[name].index = index
            else:  # several lines for each reading
                parts[name] = read_table(io.BytesIO(data), ["id", *table["columns"]])
                parts[name].index = index.repeat(len(parts[name]) // len(index))
        return parts


def _summary(data: bytes, names: tuple[str, ...]) -> pd.DataFrame:
    """Do as read_table, which takes longer to start than a reading takes to answer."""
    _, *cells = zip(*csv.reader(io.StringIO(data.decode(errors="replace"), newline="")), strict=True)
    columns: dict[str, Any] = {}
    for name, column in zip(names, cells, strict=True):
        if name in TEXT_COLUMNS:
            columns[name] = list(column)
        else:
            whole = name in COUNT_COLUMNS and all(column)
            columns[name] = np.array([float(cell) if cell else math.nan for cell in column], int if whole else float)
    return pd.DataFrame(columns)


# Lone readings mostly have the same summary, and pandas copies a table of text far quicker than it makes one.
_remembered = functools.lru_cache(maxsize=16)(_summary)


def read_folder(folder: Path) -> dict[str, Any]:
    """Return the answers that a command wrote, as Receiver.parts does."""
    readers: dict[str, Callable[[Path], Any]] = {".csv": read_table, ".npy": np.load, ".html": Path.read_bytes}
    names = [f"{name}.csv" for name in ("mean", "sd", "summary", "q05", "q95", "fitted", "forecast")]
    paths = [folder / name for name in (*names, "samples.npy", "cov.npy", "report.html")]
    return {path.name: readers[path.suffix](path) for path in paths if path.exists()}


@dataclass(frozen=True, repr=False)
class Report:
    """A page that works offline. A notebook shows it."""

    html: str

    def save(self, path: str | Path) -> None:
        Path(path).write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        page = html.escape(self.html)
        return f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: 700px; border: 0"></iframe>'


class Result:
    """The posterior of each reading. Tables are indexed by id, and a failed row is NaN.

    What was not asked for, and does not apply by itself, is None.
    """

    def __init__(self, parts: dict[str, Any], again: Callable[..., Result]) -> None:
        self.mean: pd.DataFrame = parts["mean.csv"]
        self.sd: pd.DataFrame = parts["sd.csv"]
        self.summary: pd.DataFrame = parts["summary.csv"]
        self.q05: pd.DataFrame | None = parts.get("q05.csv")
        self.q95: pd.DataFrame | None = parts.get("q95.csv")
        self.fitted: pd.DataFrame | None = parts.get("fitted.csv")
        self.forecast: pd.DataFrame | None = parts.get("forecast.csv")
        self.samples: Floats | None = parts.get("samples.npy")
        """(readings, draws, parameters)"""
        self.cov: Floats | None = parts.get("cov.npy")
        """(readings, parameters, parameters)"""
        self._page: bytes | None = parts.get("report.html")
        self._again = again

    @property
    def report(self) -> Report:
        """The report. Unless report=True was given, the first use answers the readings again."""
        if self._page is None:
            self._page = self._again(report=True)._page
        return Report((self._page or b"").decode())

    def to_arviz(self, id: Any = None) -> Any:
        """Return the draws for ArviZ: those of one reading, or else all, with a dimension "id" if there are several."""
        import arviz

        if self.samples is None:
            raise InputError("there are no draws; answer with samples=1000")
        draws = self.samples if id is None else self.samples[self.mean.index == id]
        if len(draws) == 0:
            raise InputError(f"no reading has the id {id!r}")
        names = list(self.mean.columns)
        posterior = {name: draws[:, :, i].T[np.newaxis] for i, name in enumerate(names)}
        labels: dict[str, Any] = {}
        if len(draws) == 1:
            posterior = {name: values[:, :, 0] for name, values in posterior.items()}
        else:
            ids = self.mean.index if id is None else [id] * len(draws)
            labels = {"coords": {"id": list(ids)}, "dims": {name: ["id"] for name in names}}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=posterior, **labels)
        return arviz.from_dict({"posterior": posterior}, **labels)

    def _counts(self) -> str:
        status = self.summary["status"]
        return ", ".join(f"{(status == word).sum()} {word}" for word in ("ok", "suspect", "failed"))

    def _overview(self) -> pd.DataFrame:
        tables: Iterable[pd.DataFrame] = (self.summary[["status", "reason"]], self.mean, self.sd)
        overview = pd.concat([table.reset_index(drop=True) for table in tables], axis=1, keys=["", "mean", "sd"])
        return overview.set_axis(self.mean.index)

    def __repr__(self) -> str:
        return f"{self._counts()}\n{self._overview()!r}"

    def _repr_html_(self) -> str:
        if self._page:
            return self.report._repr_html_()
        return f"<p>{self._counts()}</p>{self._overview().to_html(max_rows=20, max_cols=16)}"


@dataclass(frozen=True)
class Simulations:
    """The simulations that succeeded. `readings` is `clean` with noise."""

    parameters: pd.DataFrame
    clean: pd.DataFrame
    readings: pd.DataFrame


@dataclass(frozen=True)
class Check:
    """The verdict on a model. `details` is all of check.json."""

    passed: bool
    verdict: str
    findings: pd.DataFrame = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    report: Report = field(repr=False)

    def __bool__(self) -> bool:
        return self.passed

    def _repr_html_(self) -> str:
        return self.report._repr_html_()
