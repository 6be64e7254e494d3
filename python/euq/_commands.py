"""The commands. Each turns its keyword arguments into flags: max_evaluations=100 is --max-evaluations 100."""

from __future__ import annotations

import contextlib
import copy
import io
import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._problem import PathLike, Problem, assignments
from ._results import Check, Receiver, Report, Result, Simulations, read_folder, read_table
from ._session import Display, EuqError, InputError, Session, warn

Table = Any
"""An array, a list of rows, a DataFrame, a Series, a dict of columns, or the path of a file."""

TABLE_FLAGS = ("parameters", "outputs", "candidates")
SOLVING_FLAGS = ("auto", "refine", "correct", "combine")


def _frame(table: Table) -> Table:
    if isinstance(table, Mapping):
        return pd.DataFrame({name: np.atleast_1d(column) for name, column in table.items()})
    return table.to_frame().T if isinstance(table, pd.Series) else table


def _encode(table: Table, names: list[str] | None = None) -> bytes:
    """Return the content of a file, so that euq reads a table by the same rules however it comes."""
    if isinstance(table, pd.DataFrame):
        in_order = list(table.columns) in (names, list(range(table.shape[1])))
        if not (in_order and all(dtype.kind in "biuf" for dtype in table.dtypes)):
            return str(table.to_csv(index=table.index.name == "time", na_rep="NaN")).encode()
        table = table.to_numpy(float, na_value=np.nan)
    try:
        if np.iscomplexobj(table):
            raise TypeError("they are complex")
        values = np.ma.filled(table.astype(float), np.nan) if np.ma.isMaskedArray(table) else np.asarray(table, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"a table must be rows of numbers, a DataFrame or a path: {error}") from None
    file = io.BytesIO()
    np.save(file, np.ascontiguousarray(values))
    return file.getvalue()


class _Workspace:
    """A process, and a folder for the files that the user need not see. Both go with this object."""

    def __init__(self) -> None:
        self.session = Session()
        self.folder = Path(tempfile.mkdtemp(prefix="euq-"))
        self.close = weakref.finalize(self, _remove, self.session, self.folder, os.getpid())

    def run(
        self, words: list[Any], flags: dict[str, Any], problem: Problem | None, *, results: bool = True, **more: Any
    ) -> str:
        flags = dict(flags)
        display = Display(
            quiet=bool(flags.get("quiet")),
            progress=flags.pop("progress", None),
            results=results,
            hidden=str(self.folder),
        )
        overrides = (problem._overrides if problem else []) + assignments(flags.pop("set", None) or ())
        args = [f"--set={assignment}" for assignment in overrides]
        for name, value in flags.items():
            flag = "--" + name.replace("_", "-")
            if isinstance(value, (bool, np.bool_)):
                args += [flag] if value else []
            elif value is not None:
                args.append(f"{flag}={self._file(name, value) if name in TABLE_FLAGS else _word(value)}")
        function = problem._evaluator() if problem else None
        return self.session.run([words[0], *args, "--", *map(str, words[1:])], display, function=function, **more)

    def _file(self, name: str, table: Table) -> str:
        if isinstance(table, (str, os.PathLike)):
            return os.path.abspath(table)
        table = _frame(table)
        if isinstance(table, pd.DataFrame) and table.index.name in ("id", "name"):
            table = table.reset_index()
        (self.folder / name).write_bytes(_encode(table))
        return str(self.folder / name)

    def output(self, flags: dict[str, Any], name: str) -> Path:
        """Settle where a command writes: where the user says, or in a new folder."""
        flags["output"] = Path(flags.get("output") or Path(tempfile.mkdtemp(dir=self.folder)) / name).absolute()
        return Path(flags["output"])

    def answer(
        self, words: list[Any], readings: Table, flags: dict[str, Any], problem: Problem | None, names: list[str] | None
    ) -> dict[str, Any]:
        readings, source, content, rows = _frame(readings), "-", b"", 0
        if isinstance(readings, (str, os.PathLike)):
            source = os.path.abspath(readings)
        else:
            content = _encode(readings, names)
            rows = len(readings) if np.ndim(readings) == 2 and not flags.get("combine") else 1
        if flags.get("output"):
            folder = self.output(flags, "")
            self.run([*words, source], flags, problem, content=content)
            return read_folder(folder)
        receiver = Receiver(rows)
        try:
            self.run([*words, source], flags, problem, results=False, content=content, receive=receiver)
        except EuqError as error:
            if not receiver.complete or not receiver.has_an_answer():
                raise
            warn(str(error))  # such as a limit that cut some rows off; the summary tells which
        index = pd.Index(receiver.ids, name="id")
        numbered = len(index) == rows and receiver.ids[-1] == str(rows)
        if isinstance(readings, pd.DataFrame) and numbered and "id" not in readings and readings.index.name != "time":
            index = readings.index
        return receiver.parts(index)


def _remove(session: Session, folder: Path, owner: int) -> None:
    if os.getpid() == owner:
        session.close()
        shutil.rmtree(folder, ignore_errors=True)


def _word(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return str(Path(value).absolute())
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)  # 1e5 is a count


@contextlib.contextmanager
def _passing() -> Iterator[_Workspace]:
    workspace = _Workspace()
    try:
        yield workspace
    finally:
        workspace.close()


def _problem(problem: Problem | PathLike) -> Problem:
    return problem if isinstance(problem, Problem) else Problem.load(problem)


class Model:
    """A trained model, from train or load. It stays loaded in a process of its own until it is closed or dropped."""

    def __init__(self, path: Path, problem: Problem | None, workspace: _Workspace) -> None:
        self._path, self._problem, self._workspace = path, problem, workspace
        self.info: dict[str, Any] = self._describe()
        """What `euq info --json` prints."""
        self.parameters: list[str] = self.info["parameter_names"]
        self.sensors: list[str] = self.info["sensor_names"]
        self._columns = self.sensors + [known["name"] for known in self.info["inputs"]]

    def _describe(self) -> dict[str, Any]:
        return dict(json.loads(self._workspace.run(["info", self._path], {"json": True}, None)))

    def _simulator(self, flags: dict[str, Any]) -> Problem | None:
        """Name the problem in the flags, if the model's file does not hold its forward model."""
        given = flags.pop("problem", None)
        problem = _problem(given) if given else None if self.info["holds_forward"] else self._problem
        if problem:
            flags["problem"] = problem._file(self._workspace.folder)
        return problem

    def infer(self, readings: Table, **flags: Any) -> Result:
        """Answer readings: by the network alone, or with auto=True by the cheapest method that passes its tests."""
        asked, problem = dict(flags), None
        if flags.get("problem") or any(map(flags.get, SOLVING_FLAGS)) and not flags.get("decoder"):
            problem = self._simulator(flags)
        parts = self._workspace.answer(["infer", self._path], readings, flags, problem, self._columns)
        kept = copy.copy(readings)
        return Result(parts, lambda **more: self.infer(kept, **{**asked, "output": None, **more}))

    def check(self, **flags: Any) -> Check:
        """Test the model on fresh simulations. One that fails is no error, and remembers the reason."""
        problem, folder = self._simulator(flags), self._workspace.output(flags, "check")
        written = folder / "check.json"
        earlier = written.stat().st_mtime_ns if written.exists() else None
        try:
            self._workspace.run(["check", self._path], flags, problem)
        except EuqError:
            if not written.exists() or written.stat().st_mtime_ns == earlier:
                raise
        self.info = self._describe()
        details = json.loads(written.read_bytes())
        report = Report((folder / "report.html").read_text(encoding="utf-8"))
        return Check(details["passed"], details["verdict"], pd.DataFrame(details["findings"]), details, report)

    def save(self, path: PathLike) -> None:
        """Write the model's file, whole or not at all. It does not hold a function."""
        path = Path(path).resolve()
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".euq-") as beside:
            os.replace(shutil.copyfile(self._path, Path(beside) / path.name), path)

    def export(self, path: PathLike, **flags: Any) -> None:
        """Write the network as ONNX."""
        self._workspace.run(["export", self._path], {**flags, "output": Path(path)}, None)

    def close(self) -> None:
        """End the model's process. Using the model starts another."""
        self._workspace.session.close()

    def __enter__(self) -> Model:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<euq.Model of {len(self.parameters)} parameters from {len(self.sensors)} sensors>"


def train(problem: Problem | PathLike, **flags: Any) -> Model:
    """Train a model. With output=PATH it is saved there, and resume=True goes on after an interruption."""
    problem, workspace = copy.copy(_problem(problem)), _Workspace()
    problem._overrides = problem._overrides + assignments(flags.pop("set", None) or ())  # they must match later
    try:
        path = workspace.output(flags, "model.euq")
        workspace.run(["train", problem._file(workspace.folder)], flags, problem)
        return Model(path, problem, workspace)
    except BaseException:
        workspace.close()
        raise


def load(path: PathLike, problem: Problem | PathLike | None = None) -> Model:
    """Load a model. Solves and checks with a function or an outside simulator need its problem too."""
    workspace = _Workspace()
    try:
        return Model(Path(path).absolute(), _problem(problem) if problem else None, workspace)
    except BaseException:
        workspace.close()
        raise


def infer(model: Model | PathLike, readings: Table, **flags: Any) -> Result:
    """Do as Model.infer, for a model or its file."""
    with contextlib.nullcontext(model) if isinstance(model, Model) else load(model) as loaded:
        return loaded.infer(readings, **flags)


def check(model: Model | PathLike, **flags: Any) -> Check:
    """Do as Model.check, for a model or its file."""
    with contextlib.nullcontext(model) if isinstance(model, Model) else load(model) as loaded:
        return loaded.check(**flags)


def solve(problem: Problem | PathLike, readings: Table, **flags: Any) -> Result:
    """Answer readings by solves alone, with no training."""
    stated, kept = _problem(problem), copy.copy(readings)
    with _passing() as workspace:
        parts = workspace.answer(["solve", stated._file(workspace.folder)], readings, dict(flags), stated, None)
    return Result(parts, lambda **more: solve(stated, kept, **{**flags, "output": None, **more}))


def simulate(problem: Problem | PathLike, n: int | None = None, **flags: Any) -> Simulations:
    """Run the forward model on n draws from the prior, or on the rows of parameters=TABLE."""
    problem = _problem(problem)
    if flags.get("shard"):
        raise InputError("shards are for the command line: euq simulate --shard")
    with _passing() as workspace:
        kept, folder = bool(flags.get("output")), workspace.output(flags, "simulations")
        workspace.run(["simulate", problem._file(workspace.folder)], {**flags, "n": n}, problem, results=kept)
        return Simulations(*(read_table(folder / f"{name}.csv") for name in ("parameters", "clean", "readings")))


def place(problem: Problem | PathLike, candidates: Table, n: int, **flags: Any) -> pd.DataFrame:
    """Choose n sensors among the candidates: positions, or the names of outputs. The table is indexed by rank."""
    problem = _problem(problem)
    if isinstance(candidates, (list, tuple)) and all(isinstance(name, str) for name in candidates):
        candidates = {"name": candidates}
    with _passing() as workspace:
        kept, folder = bool(flags.get("output")), workspace.output(flags, "placement")
        flags.update(candidates=candidates, n=n)
        workspace.run(["place", problem._file(workspace.folder)], flags, problem, results=kept)
        return read_table(folder / "placement.csv")
