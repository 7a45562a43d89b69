"""The [infer] and [calibrate] tables of a job file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, field_validator, model_validator

from symdist._errors import require_known
from symdist._external.data_sheet import (
    NoHeaderError,
    missing_codes,
    read_measurements,
    sheet_source,
)
from symdist._jobs.input_tables import build_distribution
from symdist._jobs.toml import Section, word
from symdist._numerics.types import Floats
from symdist._studies.inference.data import Data
from symdist._values.declared import Declared
from symdist._values.layout import Column


class InferTable(Section):
    """It has no keys: the integrand is the log-likelihood, and the inputs are the priors."""


def _infer_table(given: Any) -> Any:
    if isinstance(given, bool):
        return {} if given else None
    if given != {}:
        raise ValueError(
            f"it holds {given!r:.60}, but takes no keys. The priors are the [inputs], options go "
            "at the top of the file, and measurements go in [calibrate]"
        )
    return given


def _require_numbers(given: Any, remedy: str) -> None:
    if isinstance(given, list):
        for each in given:
            _require_numbers(each, remedy)
    elif isinstance(given, bool) or not isinstance(given, int | float):
        raise ValueError(f"{given!r:.60} is no number. {remedy}")


def _table_with(key: str, given: Any) -> dict[str, Any] | None:
    """The table, if `key` has text in it; an output of that name would have numbers."""
    table = {word(name): each for name, each in given.items()} if isinstance(given, dict) else {}
    return table if isinstance(table.get(key), str) else None


def _std_column(given: Any) -> str | None:
    table = _table_with("column", given)
    if table is None:
        return None
    require_known("key beside column in data_std:", table, ["column"])
    return str(table["column"])


class CalibrateTable(Section):
    data: Any = None
    file: str | None = None
    sheet: str | None = None
    column: str | None = None
    columns: list[str] | dict[str, str] | None = None
    missing: Any = []
    data_std: Any

    @field_validator("data")
    @classmethod
    def _numbers(cls, given: Any) -> Any:
        remedy = 'Write nan for a gap; for a sheet, put file = "data.csv" in place of data'
        _require_numbers(list(given.values()) if isinstance(given, dict) else given, remedy)
        return given

    @model_validator(mode="after")
    def _check(self) -> CalibrateTable:
        if (self.data is None) == (self.file is None):
            raise ValueError("give exactly one of data, with the measurements, and file")
        for key in sorted(self.given("data", "data_std")) if self.file is None else ():
            raise ValueError(f"{key} goes with file. In data, write nan for a gap")
        if self.column is not None and self.columns is not None:
            raise ValueError("it has both column and columns. Keep one")
        if isinstance(self.columns, list) and len(set(self.columns)) < len(self.columns):
            raise ValueError(
                f"{max(self.columns, key=self.columns.count)!r} is listed twice. Keep one"
            )
        return self

    def _headings(self, declared: Sequence[Declared]) -> dict[str, str]:
        """The column of each measured output."""
        named = self.columns or ([self.column] if self.column else [each.name for each in declared])
        if not named:
            raise ValueError(
                f"[calibrate] does not say which column of {self.file} holds the measurements. Add "
                'column = "its heading", or name the outputs in [outputs].'
            )
        return named if isinstance(named, dict) else {name: name for name in named}

    def _stds(self) -> dict[str | None, Any]:
        """By output, or under None for all."""
        given = self.data_std
        if table := _table_with("distribution", given):
            return {None: build_distribution("data_std", table)}
        stds = given if isinstance(given, dict) and not _std_column(given) else {None: given}
        for std in stds.values():
            if not _std_column(std):
                remedy = 'Give data_std numbers, { column = "sd" }, or one distribution for all.'
                _require_numbers(std, remedy)
            elif self.file is None:
                raise ValueError("data_std names a column, but [calibrate] has no file. Add one.")
        return stds

    def _sheet(
        self, declared: Sequence[Declared], stds: dict[str | None, Any]
    ) -> tuple[dict[str, Floats], dict[str | None, Any]]:
        """The measurements, and the `stds` with their columns read."""
        assert self.file is not None
        headings, units = self._headings(declared), {each.name: each.unit for each in declared}
        only_unit = declared[0].unit if len(declared) == 1 else ""
        units = {name: units.get(name, only_unit) for name in headings}
        wanted = [Column(heading, units[name]) for name, heading in headings.items()]
        for name in headings:
            if heading := _std_column(stds.get(name, stds.get(None))):
                wanted.append(Column(heading, units[name]))
        missing = missing_codes("[calibrate]", self.missing)
        try:
            read = read_measurements(sheet_source(self.file, self.sheet), wanted, missing)
        except NoHeaderError as error:
            raise ValueError(
                f"{error} In [calibrate], columns can say what was measured."
            ) from None
        stds = {
            name: read.get(_std_column(std) or "", std)
            for name, std in stds.items()
            if name is None or name in headings
        }
        return {name: read[heading] for name, heading in headings.items()}, stds

    def build(self, declared: Sequence[Declared]) -> Data:
        values, stds = self.data, self._stds()
        if self.file is not None:
            values, stds = self._sheet(declared, stds)
        data = Data.of(values, stds.get(None, stds), is_frame=self.file is not None)
        if declared:  # Otherwise only a value tells the outputs' names.
            data.require_outputs([each.name for each in declared])
        return data


def _calibrate_table(given: Any) -> Any:
    if not isinstance(given, dict):
        raise ValueError(f"{given!r:.60} is no table. Write [calibrate], with data and data_std")
    return given


Infer = Annotated[InferTable | None, BeforeValidator(_infer_table)]
Calibrate = Annotated[CalibrateTable | None, BeforeValidator(_calibrate_table)]
