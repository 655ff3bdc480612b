"""Where a signal comes from, and how its raw values become SI."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, PrivateAttr, field_validator, model_validator

from foulcast.config import units
from foulcast.config.fields import Name, Section, problem_at
from foulcast.core.readings import Floats, Readings


class Tagged(Section):
    """Something read from the source. `measurement` and `where` single out a series in InfluxDB."""

    tag: Name
    measurement: str | None = None
    where: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _require_table(cls, data: Any) -> Any:
        if not isinstance(data, dict | Tagged):
            raise ValueError('must be a table, such as { tag = "MODE" }')
        return data

    @property
    def channel(self) -> str:
        """The key of its values in `Readings`: the tag, unless more is needed to single the series out."""
        if self.measurement is None and not self.where:
            return self.tag
        series = [self.measurement or "", *(f"{key}={value}" for key, value in sorted(self.where.items()))]
        return f"{','.join(series)} {self.tag}"


class Signal(Tagged):
    """A measured quantity. Its raw values times `scale` are in `unit`."""

    unit: str
    scale: float = 1.0
    lab: bool = False
    _conversion: tuple[units.Dimension, float, float] = PrivateAttr()

    @field_validator("scale")
    @classmethod
    def _refuse_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError(
                "a scale of 0 would make every reading zero. Leave it out, or use -1 for suction"
            )
        return scale

    @property
    def dimension(self) -> units.Dimension:
        return self._conversion[0]

    def to_si(self, raw: Floats) -> Floats:
        _, gain, shift = self._conversion
        with np.errstate(over="ignore"):
            return raw * (self.scale * gain) + shift

    def read(self, readings: Readings) -> Floats:
        """Its values in SI at the batch's times; NaN where it has none."""
        return self.to_si(readings.column(self.channel))


class Constant(Section):
    """A signal that the plant file gives as a fixed value, held in SI."""

    value: float
    dimension: units.Dimension

    def read(self, readings: Readings) -> Floats:
        return np.full(len(readings), self.value)


def measured(*dimensions: units.Dimension) -> PlainValidator:
    """Reads `{ tag = ..., unit = ... }` or a constant such as "15 g/L", in any of `dimensions`."""
    example = f'{{ tag = "TAG", unit = "{dimensions[0].examples[0]}" }}'

    def read(data: Any) -> Signal | Constant:
        if not isinstance(data, dict):
            if not str(data).lstrip("+-. ")[:1].isdigit():
                raise ValueError(
                    f"is neither a signal nor a constant. Write {example}, or a number with its unit"
                )
            number, unit = units.split_quantity(data, dimensions[0])
            dimension, gain, shift = units.conversion(unit, *dimensions)
            if number < 0 and dimension is not units.TEMPERATURE:
                raise ValueError(f'"{data}" is below zero. Give {dimension.noun} of zero or more')
            return Constant(value=number * gain + shift, dimension=dimension)
        if "unit" not in data and data.keys() <= Signal.model_fields.keys():
            raise problem_at("unit", f"is missing. Write {example}")
        signal = Signal.model_validate(data)
        try:
            signal._conversion = units.conversion(signal.unit, *dimensions)
        except ValueError as error:
            raise problem_at("unit", str(error)) from None
        return signal

    return PlainValidator(read)


_Codes = Annotated[
    tuple[int, ...], BeforeValidator(lambda codes: codes if isinstance(codes, list) else [codes])
]


class PhaseSignal(Tagged):
    """A mode tag, with the values that mean each phase."""

    off: _Codes = ()
    filtration: _Codes
    backwash: _Codes = ()
    relaxation: _Codes = ()
    cleaning: _Codes = ()
    maintenance: _Codes = ()

    @model_validator(mode="after")
    def _one_phase_a_code(self) -> Self:
        codes = [
            *self.off,
            *self.filtration,
            *self.backwash,
            *self.relaxation,
            *self.cleaning,
            *self.maintenance,
        ]
        for code in codes:
            if codes.count(code) > 1:
                raise ValueError(f"the value {code} is listed twice. Give each value to one phase")
        return self


class Signals(Section):
    """The signals of a train or of the digester."""

    def tagged(self) -> Iterator[tuple[str, Tagged]]:
        """Those that are read from the source, by name."""
        for name, signal in self:
            if isinstance(signal, Tagged):
                yield name, signal


Input = Signal | Constant
Temperature = Annotated[Input, measured(units.TEMPERATURE)]
Solute = Annotated[Input, measured(units.CONCENTRATION)]
Flow = Annotated[Input, measured(units.FLOW)]
