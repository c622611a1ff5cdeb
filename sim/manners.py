"""How results behave in Python: a short repr, a view in a notebook, plots and pandas tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

if TYPE_CHECKING:
    from pandas import DataFrame

Row = TypeVar("Row")
_LONGEST_REPR = 400


class Result:
    """What a job returns. A dataclass that derives from it needs `repr=False`.

    The simulator knows nothing of reports, so `stationkeep` sets `report` when it is imported.
    """

    report: ClassVar[Callable[[Any, str], Any] | None] = None  # of a result, its "page" or so

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as the command prints it with `--json`."""
        raise NotImplementedError

    def page(self) -> Any:
        """The report, as a `stationkeep.reports.page.Page`."""
        if Result.report is None:
            raise RuntimeError("import stationkeep first: it holds the reports")
        return Result.report(self, "page")

    def plots(self) -> dict[str, Any]:
        """The report's plots as Matplotlib figures, under their titles."""
        return dict(self.page().plots())

    def _repr_html_(self) -> str | None:
        return self.page().fragment() if Result.report else None

    def __repr__(self) -> str:
        verdict = " ".join(Result.report(self, "verdict").split()) if Result.report else "…"
        if len(verdict) > _LONGEST_REPR:
            verdict = verdict[: _LONGEST_REPR - 1] + "…"
        return f"<{type(self).__name__}: {verdict}>"


class Columns:
    """A table that is a dataclass of equally long arrays. It needs `repr=False` too."""

    __slots__ = ("_epoch",)  # apart from the columns, which are all that `vars` and `asdict` give
    DATE: ClassVar[tuple[str, str, float]]  # the dates' name, their column, and its unit in seconds

    def dated(self, epoch: str) -> Self:
        """The same table, which now knows the epoch from which its times count."""
        object.__setattr__(self, "_epoch", epoch)
        return self

    def as_dict(self) -> dict[str, list[Any]]:
        """Each column as a plain list."""
        return {name: column.tolist() for name, column in vars(self).items()}

    def to_pandas(self) -> DataFrame:
        """With each row's time in UTC as the first column."""
        from controller.dynamics.epochs import utc_text

        name, column, unit_s = self.DATE
        epoch = getattr(self, "_epoch", None)
        dates = {name: utc_text(epoch, getattr(self, column) * unit_s)} if epoch else {}
        return data_frame(dates | vars(self))

    def __repr__(self) -> str:
        rows = len(getattr(self, self.DATE[1]))
        return f"<{type(self).__name__}: {rows:,} rows of {', '.join(vars(self))}>"

    def __setstate__(self, state: Any) -> None:
        for part in state if isinstance(state, tuple) else (state,):
            for name, value in part.items():
                object.__setattr__(self, name, value)


class Rows(tuple[Row, ...]):
    """A table that is a tuple of dataclasses."""

    columns: tuple[str, ...] = ()

    @classmethod
    def of(cls, kind: type[Row], rows: Any) -> Rows[Row]:
        """Rows of this dataclass, so that an empty table has its columns too."""
        table = cls(rows)
        table.columns = tuple(field.name for field in fields(kind))  # type: ignore[arg-type]
        return table

    def to_pandas(self) -> DataFrame:
        rows: list[Any] = list(self)
        plain = [row.as_dict() if hasattr(row, "as_dict") else asdict(row) for row in rows]
        names = plain[0] if plain else self.columns
        return data_frame({name: [row[name] for row in plain] for name in names})

    def __repr__(self) -> str:
        if len(self) <= 3:
            return super().__repr__()
        return f"({self[0]!r}, … {len(self) - 2:,} more …, {self[-1]!r})"


class Records(list[dict[str, Any]]):
    """A table that is a list of dictionaries, as in JSON."""

    def to_pandas(self) -> DataFrame:
        names = dict.fromkeys(name for row in self for name in row)
        return data_frame({name: [row.get(name) for row in self] for name in names})


def data_frame(columns: Mapping[str, Any]) -> DataFrame:
    """A pandas table of these columns. The text of one called `utc` or `…_utc` becomes dates."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas() needs pandas: pip install pandas") from None
    frame = pandas.DataFrame(dict(columns))
    for name in frame.columns:
        if name == "utc" or name.endswith("_utc"):
            # pandas has no leap seconds, so a time within one counts as the second before.
            texts = frame[name].astype("string").str.replace(r":60(?=[.Z])", ":59", regex=True)
            frame[name] = pandas.to_datetime(texts, utc=True, format="ISO8601")
    return frame
