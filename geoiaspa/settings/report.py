"""Settings for the report, which change no figure."""

from pydantic import Field

from geoiaspa.settings.base import Group


class ReportSettings(Group):
    title: str | None = Field(
        None,
        max_length=200,
        description="The report's title. Default: the kind of run, and the city.",
        examples=["'Harbour district, phase 2'"],
    )
