"""Trace a site's sets of media through the site register, its replacements and its meters."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from lsr_core.findings import CODES, Code, Finding
from lsr_core.history.dates import years_between
from lsr_core.history.meters import MeterRecord, Volume
from lsr_core.history.replacements import Replacement, Row
from lsr_core.history.site import CurrentMedia, LifeRecord, MediaSet
from lsr_core.history.turbidity import TurbidityRecord

# A young set's short record says little of the water that it will treat over its whole life.
_SHORTEST_TURBIDITY_WINDOW = timedelta(days=5 * 365)
# An installation date this near a replacement's is taken to be the same event.
SAME_EVENT = timedelta(days=31)
_WORTH_NOTING_YEARS = 7 / 365


@dataclass
class MediaTracer:
    """A tracer of one site's sets of media, which notes what it had to assume in `findings`."""

    site: Row
    replacements: list[Replacement]
    meters: MeterRecord
    turbidity_record: TurbidityRecord
    site_turbidity: float | None
    annual_workload_ml: float
    records_began: date | None
    as_of: date
    findings: list[Finding] = field(default_factory=list)

    def trace(self) -> tuple[CurrentMedia, tuple[MediaSet, ...]]:
        """Return the media in service, and every set that is evidence on life.

        The set in service comes last, as a right-censored record, if its workload is known.
        """
        sets = [self._past_set(replacement) for replacement in self.replacements]
        media = self._current_media()
        if media.workload_ml:
            running = LifeRecord(self.site["filters"], media.workload_ml, worn=False)
            truncation_ml = self._truncation_ml(media.workload_ml, media.installed_on, self.as_of)
            sets.append(MediaSet((running,), media.turbidity, self.site["supplier"], truncation_ml))
        return media, tuple(one for one in sets if one.records)

    @property
    def _days(self) -> list[date]:
        return [one.day for one in self.replacements if one.day is not None]

    @property
    def _installed_on(self) -> date | None:
        day = self.site["installed_on"]
        return day if day is not None and day <= self.as_of else None

    def _start_before(self, end: date | None) -> date | None:
        """Find when the set that was replaced on `end`, or else the current set, began work."""
        starts = [day for day in self._days if end is None or day < end]
        installed = self._installed_on
        if installed is not None and (end is None or installed < end - SAME_EVENT):
            starts.append(installed)
        return max(starts, default=None)

    def _opening(self, start: date | None, end: date | None) -> tuple[float, date] | None:
        """Return the site register's workload and its date, if they are of this period's set."""
        figure_ml, read_on = self.site["workload_to_date"], self.site["workload_date"]
        installed = self.site["installed_on"]
        if figure_ml is None or max(read_on or date.min, installed or date.min) > self.as_of:
            return None
        for day in self._days if installed and read_on else ():
            if installed <= read_on < day <= installed + SAME_EVENT:
                # The log dates the same event a little later.
                installed = read_on = day
        if read_on in self._days and figure_ml > 0 and installed != read_on:
            # Read on the day of a replacement, it is the old media's last reading.
            return (figure_ml, read_on) if end == read_on else None
        if read_on is not None:
            within = (start is None or start <= read_on) and (end is None or read_on < end)
            return (figure_ml, read_on) if within else None
        superseded = installed is not None and start is not None and start > installed + SAME_EVENT
        return None if end is not None or superseded else (figure_ml, self.as_of)

    def _workload(self, start: date | None, end: date | None) -> Volume | None:
        """Add up a set's workload from the opening figure and the meters, if either has any."""
        opening = self._opening(start, end)
        opening_ml, since = opening or (0.0, start)
        if since is None:
            return None
        until = end or self.as_of
        volume = self.meters.volume(since, until, self.annual_workload_ml)
        if opening is None and volume.metered_years == 0 and not (self.meters and since == until):
            return None
        return replace(volume, total_ml=volume.total_ml + opening_ml)

    def _past_set(self, replacement: Replacement) -> MediaSet:
        filters, end = self.site["filters"], replacement.day
        supplier = replacement.supplier or self.site["supplier"]
        records = replacement.given_records(filters)
        if replacement.partial and (day := replacement.rows[-1]["replaced_on"]):
            self._note(
                CODES.partial_replacement,
                f"Only {len(replacement.rows)} of the {filters} filters are recorded as replaced "
                f"around {day}, so the site's media keeps its age. If all were replaced, add a "
                "row for that day with no filter_id.",
                replacement.rows[0],
            )
        if end is None:
            return MediaSet(records, self.site_turbidity, supplier)
        start = self._start_before(end)
        since = start or self._installed_on
        inferred_days = (end - since).days if since and since < end and not records else None
        records = records or self._metered_records(replacement, start, end)
        whole = sum(record.filters for record in records) == filters
        total_ml = sum(record.workload_ml for record in records)
        own_turbidity = self.turbidity_record.mean_between(start, end) if start else None
        return MediaSet(
            records,
            self.site_turbidity if own_turbidity is None else own_turbidity,
            supplier,
            self._truncation_ml(total_ml, start, end) if whole else 0.0,
            inferred_days,
        )

    def _metered_records(
        self, replacement: Replacement, start: date | None, end: date
    ) -> tuple[LifeRecord, ...]:
        volume = self._workload(start, end)
        if volume is None or volume.total_ml <= 0:
            self._note(
                CODES.life_unknown,
                f"The media replaced on {end} has no workload, and the meters cannot give one "
                "without its start date and some flow in between. Its date is used, but not its "
                "life. Fill in workload if it is known.",
                replacement.rows[0],
            )
            return ()
        if volume.unmetered_years > _WORTH_NOTING_YEARS:
            self._note(
                CODES.life_estimated,
                f"{volume.unmetered_years:.1f} years of the media replaced on {end} lie outside "
                "the meter records and are estimated. Fill in workload if it is known.",
                replacement.rows[0],
                volume.estimated_ml,
            )
        return (LifeRecord(self.site["filters"], volume.total_ml, replacement.worn),)

    def _truncation_ml(self, total_ml: float, start: date | None, end: date) -> float:
        """Return a set's left-truncation point: its workload when records began, or 0."""
        began = self.records_began
        logged = start is not None and any(abs(start - day) <= SAME_EVENT for day in self._days)
        undated_past = any(one.day is None for one in self.replacements)
        if began is None or logged or undated_past or (start is not None and start >= began):
            return 0.0
        if began >= end:
            return total_ml if end == self.as_of or began == end else 0.0
        since_ml = self.meters.volume(began, end, self.annual_workload_ml).total_ml
        if start is not None and not self.meters:
            since_ml = total_ml * ((end - began) / (end - start))
        return max(total_ml - since_ml, 0.0)

    def _current_media(self) -> CurrentMedia:
        start = self._start_before(None)
        age_years = None if start is None else years_between(start, self.as_of)
        since = min(start or self.as_of, self.as_of - _SHORTEST_TURBIDITY_WINDOW)
        turbidity = self.turbidity_record.mean_between(since, self.as_of) if start else None
        if turbidity is None:
            since, turbidity = date.min, self.site_turbidity
        media = CurrentMedia(
            basis="age" if start else "unknown",
            installed_on=start,
            age_years=age_years,
            unmetered_years=age_years or 0.0,
            turbidity=turbidity,
            turbidity_years=self.turbidity_record.years_between(since, self.as_of),
        )
        self._note_register(start)
        volume = self._workload(start, None)
        if volume is None:
            if start is None:
                self._note(CODES.media_age_unknown)
            return media
        if volume.unmetered_years > _WORTH_NOTING_YEARS:
            self._note(
                CODES.workload_to_date_estimated,
                f"{volume.unmetered_years:.2f} years of the media's service lie outside the meter "
                f"records, so {volume.estimated_ml:,.0f} Ml of its {volume.total_ml:,.0f} Ml is "
                "estimated. Supply those readings, or workload_to_date with workload_date.",
                volume_ml=volume.estimated_ml,
            )
        return replace(
            media,
            basis="workload",
            workload_ml=volume.total_ml,
            estimated_ml=volume.estimated_ml,
            unmetered_years=volume.unmetered_years,
        )

    def _note_register(self, start: date | None) -> None:
        installed, read_on = self._installed_on, self.site["workload_date"]
        opening = self._opening(start, None)
        if opening is not None and read_on is None:
            self._note(CODES.workload_date_missing)
        elif opening is None and self.site["workload_to_date"] is not None and start in self._days:
            self._note(
                CODES.opening_figure_superseded,
                f"workload_to_date is not of the media that entered service on {start}, "
                "so it is not added to that media's workload.",
            )
        if opening is not None and start is not None:
            self._compare_with_meters(*opening, start)
        if installed is None or any(abs(installed - day) <= SAME_EVENT for day in self._days):
            return
        began = self.records_began or date.min
        metered_before = self.meters and self.meters.first_day < installed - timedelta(days=365)
        if installed > began and (metered_before or any(day < installed for day in self._days)):
            self._note(
                CODES.replacement_not_recorded,
                f"The site ran before installed_on ({installed}), but replacements has no row for "
                "that day. Leaving out worn media makes lives look longer: add the row, or set "
                "life.records_began to the day from which replacements is complete.",
            )

    def _compare_with_meters(self, figure_ml: float, read_on: date, start: date) -> None:
        """Warn if the site register's opening figure is far from what the meters suggest.

        The figure is used either way: a person may know what the meters do not.
        """
        likely = self.meters.volume(start, read_on, self.annual_workload_ml)
        allowed_ml = 0.25 * (likely.total_ml + likely.estimated_ml + self.annual_workload_ml)
        if abs(figure_ml - likely.total_ml) > allowed_ml:
            self._note(
                CODES.opening_figure_disagrees,
                f"workload_to_date is {figure_ml:,.0f} Ml and is used, but from {start} to "
                f"{read_on} the site treated about {likely.total_ml:,.0f} Ml. Check the figure, "
                "its date, and that no replacement is missing.",
            )

    def _note(
        self, code: Code, message: str = "", row: Row | None = None, volume_ml: float | None = None
    ) -> None:
        row = row or self.site
        place = self.site["site_id"], row.get("file"), 1, row.get("row")
        self.findings.append(code.found(message, *place, volume_ml=volume_ml))
