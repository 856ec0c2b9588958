"""Settings for reading inputs: `[[source]]` and `[ingest]`."""

from collections.abc import Iterator
from datetime import date
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lsr_core.project.settings.operations import PathText
from lsr_core.project.settings.section import Section, TimezoneName, matching
from lsr_core.project.settings.units import FLOW_UNITS, unit_named

READING_TABLES = ("meters", "turbidity")
MEASURES = ("reading", "volume", "flow")
DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal[".", ","]
MeterRole = Literal["inlet", "part", "retired"]

_READINGS_ONLY = (
    *("query", "site", "sites", "tags", "meter", "measure", "unit", "scale", "timezone"),
    *("good", "missing", "stamps", "logged"),
)


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_flag(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError('is not a known encoding; use a name such as "cp1252"') from None
    return name


Text = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_as_list), Field(min_length=1)]
_Flags = Annotated[tuple[Annotated[str, BeforeValidator(_as_flag)], ...], BeforeValidator(_as_list)]
_Name = Annotated[
    Text, matching(r"[\w-]+", "must be the name under which the URL is kept, never the URL itself")
]


class Spelling(Section):
    """The date order, decimal mark and encoding, which a file may be unable to settle itself."""

    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None


class Source(Spelling):
    """An export that is not in our own shape: files, or a database query."""

    table: Literal[
        "meters",
        "turbidity",
        "sites",
        "replacements",
        "suppliers",
        "supplier_mix",
        "inspections",
        "commitments",
        "filters",
        "failures",
    ]
    path: PathText | None = None
    sheet: Text | None = None

    query: Text | None = None
    url_env: _Name | None = None
    url_block: _Name | None = None
    parameters: dict[str, str | int | float | date] = Field(default_factory=dict)
    lookback_days: int = Field(default=7, ge=0, le=36_500)

    columns: dict[str, Texts] = Field(default_factory=dict)
    where: dict[str, Texts] = Field(default_factory=dict)
    site: Text | None = None
    sites: dict[str, Text] = Field(default_factory=dict)
    tags: dict[str, Text] = Field(default_factory=dict)
    meter: Text | None = None
    measure: Literal["reading", "volume", "flow"] | None = None
    unit: Annotated[str, AfterValidator(unit_named)] | None = None
    scale: float = Field(default=1, gt=0, allow_inf_nan=False)
    good: _Flags = ()
    missing: _Flags = ()
    stamps: Literal["start", "end"] = "start"
    logged: Literal["regularly", "on_change"] = "regularly"
    timezone: TimezoneName | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if faults := [*self._origin_faults(), *self._column_faults(), *self._measure_faults()]:
            raise ValueError("; and ".join(faults))
        return self

    @property
    def measures(self) -> tuple[str, ...]:
        """The measures that the values may be, as far as the settings say."""
        if self.table == "turbidity":
            return ("turbidity",)
        named = tuple(name for name in MEASURES if name in self.columns or name == self.measure)
        if named or self.unit is None:
            return named or MEASURES
        return ("flow",) if self.unit in FLOW_UNITS else ("reading", "volume")

    @property
    def names_sites(self) -> bool:
        """Whether the settings give each reading its site, so that the file need not."""
        return bool(self.site or self.sites or self.tags)

    def their_name(self, name: str) -> str:
        """Return what the source's files call one of our columns."""
        return self.columns.get(name, (name,))[0]

    def states(self, setting: str) -> bool:
        """Tell whether the user gave a setting, if only its default."""
        return setting in self.model_fields_set

    def _origin_faults(self) -> Iterator[str]:
        if (self.path is None) == (self.query is None):
            yield "needs either path (files) or query (a database)"
        elif self.query is None:
            if self.model_fields_set & {"url_env", "url_block", "parameters", "lookback_days"}:
                yield "has url_env, url_block, parameters or lookback_days but no query"
        elif (self.url_env is None) == (self.url_block is None):
            yield "needs either url_env or url_block, to name where the URL is kept"
        if "since" in self.parameters:
            yield "cannot set the parameter since, which lsr supplies"
        if self.table not in READING_TABLES:
            changed = self.model_dump(exclude_defaults=True)
            if extra := [name for name in _READINGS_ONLY if name in changed]:
                yield f"cannot take {', '.join(extra)} for the {self.table} table"

    def _column_faults(self) -> Iterator[str]:
        # The declarations bring in pandas, which commands load only when they run.
        from lsr_core.schemas.inputs import INPUTS

        ours = INPUTS[self.table].names
        for name, theirs in self.columns.items():
            if name not in ours:
                near = get_close_matches(name, ours, n=1)
                advice = f"did you mean {near[0]}?" if near else f"use {', '.join(ours)}"
                yield f"has columns.{name}, which {self.table} lacks ({advice})"
            elif len(theirs) > 1 and name != "timestamp":
                yield f"lists several columns for {name}; only timestamp can be split"
        if sum(map(bool, (self.site, self.sites, self.tags, "site_id" in self.columns))) > 1:
            yield "takes only one of site, sites, tags and columns.site_id"
        labels = {"meter_id", "probe_id", "tag"} & set(self.columns)
        if self.meter and (self.sites or self.tags or labels):
            yield "cannot take meter, as its columns already name the meters"
        if self.sites and {*MEASURES, "turbidity"} & set(self.columns):
            yield "takes its values from the columns in sites, so columns cannot name one"

    def _measure_faults(self) -> Iterator[str]:
        named = {self.measure, *self.columns} & set(MEASURES)
        if self.table == "turbidity" and self.measure:
            yield "cannot take measure for the turbidity table"
        elif self.table == "meters" and self.sites and len(self.measures) > 1:
            yield 'needs measure = "reading", "volume" or "flow" to say what the columns hold'
        elif len(named) > 1:
            yield f"names {' and '.join(sorted(map(str, named)))}; a source holds one of them"
        elif self.logged == "on_change" and (self.measures == ("volume",) or self.stamps == "end"):
            yield 'has logged = "on_change", which suits neither volumes nor stamps = "end"'
        elif self.unit and self.table in READING_TABLES:
            try:
                unit_named(self.unit, self.measures[0])
            except ValueError as error:
                yield f"has the wrong kind of unit: {error}"


class IngestSettings(Spelling):
    """Limits and thresholds for reading inputs, and the spelling of files that set none."""

    withdrawn: tuple[PathText, ...] = ()
    max_quarantined_share: float = Field(default=1 / 3, ge=0, le=1)
    max_file_mb: int = Field(default=1024, ge=1)
    stale_after_days: int = Field(default=7, ge=1)
    start_afresh: date | None = None
    meter_roles: dict[str, dict[str, MeterRole]] = Field(default_factory=dict)
