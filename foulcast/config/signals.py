"""Where a signal comes from, and how its raw values become SI."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, PrivateAttr, field_validator, model_validator

from foulcast.config import units
from foulcast.config.fields import Name, Section, problem_at
from foulcast.core.readings import Floats, Readings, as_number, word_code

HIGHEST_BIT = 52  # a reading is a float, which holds no more of a whole number
_PHASES = ("off", "filtration", "backwash", "relaxation", "cleaning", "maintenance")


def part_name(index: int | None, member: str | None) -> str:
    return ("" if index is None else f"[{index}]") + (f".{member}" if member else "")


def rise_of(channel: str) -> str:
    """The channel of the flow that a counter shows."""
    return f"rise of {channel}"


class Tagged(Section):
    """Something read from the source.

    `measurement` and `where` single out a series in InfluxDB. `index` picks an element of an array, and
    `member` a member of a structure.
    """

    tag: Name
    measurement: str | None = None
    where: dict[str, str] = Field(default_factory=dict)
    index: Annotated[int, Field(ge=0, strict=True)] | None = None
    member: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _require_table(cls, data: Any) -> Any:
        if not isinstance(data, dict | Tagged):
            raise ValueError('must be a table, such as { tag = "MODE" }')
        return data

    @property
    def name(self) -> str:
        """The tag with its element and member, as loggers name it: "AI[2].PV"."""
        return self.tag + part_name(self.index, self.member)

    @property
    def channel(self) -> str:
        """The key of its values in `Readings`: its name, unless more is needed to single the series out."""
        if self.measurement is None and not self.where:
            return self.name
        series = [self.measurement or "", *(f"{key}={value}" for key, value in sorted(self.where.items()))]
        return f"{','.join(series)} {self.name}"

    @property
    def raw(self) -> tuple["Tagged", ...]:
        """What the source must read for it: itself, unless it is derived (see `signals/derived.py`)."""
        return (self,)

    @property
    def words(self) -> dict[float, str]:
        """The words that it may hold in place of numbers, by their `word_code`."""
        return {}


class Flag(Tagged):
    """True while its tag is not zero or, in a status word, while its `bit` is set."""

    bit: Annotated[int, Field(ge=0, le=HIGHEST_BIT, strict=True)] | None = None

    @property
    def channel(self) -> str:
        return super().channel if self.bit is None else f"bit {self.bit} of {super().channel}"

    @property
    def raw(self) -> tuple[Tagged, ...]:
        return (self if self.bit is None else self.model_copy(update={"bit": None}),)


class Term(Tagged):
    """A tag in a sum, whose values are multiplied by `scale`."""

    scale: float = 1.0

    @field_validator("scale")
    @classmethod
    def _refuse_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError(
                "a scale of 0 would make every reading zero. Leave it out, or use -1 for suction"
            )
        return scale


class Signal(Term):
    """A measured quantity: its value times `scale`, plus `offset`, is in `unit`.

    The value is that of its tag, or the `sum` of several. With `total` the tags are counters, `unit` is
    what they count, and the value is their rise in a second.
    """

    unit: str
    offset: float = 0.0
    sum: tuple[Term, ...] = ()
    total: bool = False
    lab: bool = False
    _conversion: tuple[units.Dimension, float, float] = PrivateAttr()

    @model_validator(mode="before")
    @classmethod
    def _read_sum(cls, data: Any) -> Any:
        """The terms share the signal's other keys, and the signal's tag names them all in messages."""
        if not isinstance(data, dict) or "sum" not in data:
            return data
        shared = {key: data[key] for key in Tagged.model_fields if key in data and key != "tag"}
        terms = [shared | term for term in _terms(data["sum"])]
        tags = " and ".join(str(term.get("tag")).strip() for term in terms)
        if data.get("tag", tags) != tags:
            raise problem_at("sum", "is given as well as a tag. Put that tag in the sum")
        return data | {"sum": terms, "tag": tags}

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.total and self.offset:
            raise problem_at("offset", "makes no difference to the rise of a counter. Leave it out")
        if self.lab and (self.total or self.sum):
            raise problem_at("lab", "marks single results, which cannot be a sum or a total. Leave one out")
        if len({term.channel for term in self.sum}) < len(self.sum):
            raise problem_at("sum", "has the same tag twice. Give it once")
        return self

    @property
    def channel(self) -> str:
        value = " ".join(f"{term.scale:+g} {term.channel}" for term in self.sum) or super().channel
        return rise_of(value) if self.total else value

    @property
    def raw(self) -> tuple[Tagged, ...]:
        if not self.sum and not self.total:
            return (self,)
        tags = []
        for term in self.sum or (self,):
            scale = self.scale * term.scale if self.sum else self.scale
            place = {key: getattr(term, key) for key in Tagged.model_fields}
            tags.append(tag := Signal(**place, unit=self.unit, scale=scale))
            tag._conversion = units.conversion(self.unit, *_COUNTED) if self.total else self._conversion
        return tuple(tags)

    @property
    def dimension(self) -> units.Dimension:
        return self._conversion[0]

    def to_si(self, values: Floats) -> Floats:
        """From the values of its channel."""
        _, gain, shift = self._conversion
        with np.errstate(over="ignore"):
            return values * (self.scale * gain) + (self.offset * gain + shift)

    def read(self, readings: Readings) -> Floats:
        """Its values in SI at the batch's times; NaN where it has none."""
        return self.to_si(readings.column(self.channel))


_COUNTED = (units.VOLUME, units.VOLUME_PER_AREA)


def _terms(written: Any) -> list[dict[str, Any]]:
    if isinstance(written, dict):
        for tag, weight in written.items():
            if isinstance(weight, dict):
                raise problem_at("sum", f'has a tag that begins with "{tag}.". Put that tag in quotes')
            if not isinstance(weight, int | float) or not weight:
                raise problem_at("sum", f'the factor of "{tag}" must be a number other than 0')
        written = [{"tag": tag, "scale": weight} for tag, weight in written.items()]
    if not written or not isinstance(written, list) or not all(isinstance(term, dict) for term in written):
        raise problem_at("sum", "must give each tag its factor, such as { PT101 = 1, PT103 = -1 }")
    return written


class Constant(Section):
    """A signal that the plant file gives as a fixed value, held in SI."""

    value: float
    dimension: units.Dimension

    def read(self, readings: Readings) -> Floats:
        return np.full(len(readings), self.value)


def measured(*dimensions: units.Dimension) -> PlainValidator:
    """Reads `{ tag = ..., unit = ... }` or a constant such as "15 g/L", in any of `dimensions`."""
    usual = dimensions[0]
    example = f'{{ tag = "TAG", unit = "{usual.examples[0]}" }}'

    def read(data: Any) -> Signal | Constant:
        if not isinstance(data, dict):
            if not str(data).lstrip("+-. ")[:1].isdigit():
                raise ValueError(
                    f"is neither a signal nor a constant. Write {example}, or a number with its unit"
                )
            number, unit = units.split_quantity(data, usual)
            dimension, gain, shift = units.conversion(unit, *dimensions)
            if number < 0 and dimension is not units.TEMPERATURE:
                raise ValueError(f'"{data}" is below zero. Give {dimension.noun} of zero or more')
            return Constant(value=number * gain + shift, dimension=dimension)
        if usual.implied:
            data = {"unit": usual.implied} | data
        if "unit" not in data and data.keys() <= Signal.model_fields.keys():
            raise problem_at("unit", f"is missing. Write {example}")
        signal = Signal.model_validate(data)
        signal._conversion = _conversion(signal, dimensions)
        return signal

    return PlainValidator(read)


def _conversion(
    signal: Signal, dimensions: tuple[units.Dimension, ...]
) -> tuple[units.Dimension, float, float]:
    flows = tuple(each for each in dimensions if each in (units.FLOW, units.GAS_FLOW, units.FLUX))
    if signal.total and not flows:
        raise problem_at(
            "total", f"is for counters of a flow, and this is {dimensions[0].noun}. Leave it out"
        )
    counted = bool(flows) and units.fits(units.per_second(signal.unit), *flows)
    if counted and not signal.total:
        raise problem_at(
            "unit", f'"{signal.unit}" is not the unit of a flow. For a counter, add total = true'
        )
    if signal.total and not counted:
        raise problem_at(
            "unit", f'"{signal.unit}" is not what a counter counts. Use a unit such as "m3", "L"'
        )
    try:
        return units.conversion(units.per_second(signal.unit) if counted else signal.unit, *dimensions)
    except ValueError as error:
        raise problem_at("unit", str(error)) from None


def _listed(values: Any) -> list[Any]:
    return values if isinstance(values, list) else [values]


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip()) and math.isnan(as_number(value))


def _code(value: Any) -> float:
    if not (code := word_code(value) if _is_word(value) else as_number(value)).is_integer():
        raise ValueError("must be a whole number, or a word in double quotes")
    return code


_Codes = Annotated[tuple[Annotated[int, BeforeValidator(_code)], ...], BeforeValidator(_listed)]


class PhaseSignal(Tagged):
    """A mode tag, with the values that mean each phase. A word is held as its `word_code`."""

    off: _Codes = ()
    filtration: _Codes
    backwash: _Codes = ()
    relaxation: _Codes = ()
    cleaning: _Codes = ()
    maintenance: _Codes = ()
    _words: dict[float, str] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _one_phase_a_value(cls, data: Any, validate: Any) -> Any:
        signal = validate(data)
        if isinstance(data, dict):
            values = [value for phase in _PHASES for value in _listed(data.get(phase, []))]
            signal._words = {word_code(value): value for value in values if _is_word(value)}
            codes = [_code(value) for value in values]
            for value, code in zip(values, codes, strict=True):
                if codes.count(code) > 1:
                    shown = f'"{value}"' if _is_word(value) else value
                    raise ValueError(f"the value {shown} is listed twice. Give each value to one phase")
        return signal

    @property
    def words(self) -> dict[float, str]:
        return self._words


class Signals(Section):
    """The signals of a train or of the digester."""

    def tagged(self) -> Iterator[tuple[str, Tagged]]:
        """Those that come from the source, by name. Each has one channel, which may be a derived one."""
        for name, signal in self:
            if isinstance(signal, Tagged):
                yield name, signal

    def raw(self) -> Iterator[tuple[str, Tagged]]:
        """What the source must read, by the name of the signal that needs it. A sum needs several."""
        return ((name, tag) for name, signal in self.tagged() for tag in signal.raw)


Input = Signal | Constant
Temperature = Annotated[Input, measured(units.TEMPERATURE)]
Solute = Annotated[Input, measured(units.CONCENTRATION)]
Flow = Annotated[Input, measured(units.FLOW)]
Acidity = Annotated[Input, measured(units.PH)]
Alkalinity = Annotated[Input, measured(units.ALKALINITY)]
