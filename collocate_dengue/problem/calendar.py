"""Between dates and the problem's time."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

from collocate_dengue.errors import InputError

DATE = r"[12][0-9]{3}-[01][0-9]-[0-3][0-9](?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2})?)?"
_MINUTES = 24 * 60


@dataclass(frozen=True)
class Calendar:
    # The day on which t is 0, as an ordinal with the time of day as its fraction.
    origin: float
    days_a_unit: float

    def time_of(self, ordinal: float) -> float:
        return (ordinal - self.origin) / self.days_a_unit

    def moment_of(self, time: float) -> datetime:
        """To the minute. A time beyond the calendar's own ends gives that end."""
        minutes = round((self.origin - 1 + time * self.days_a_unit) * _MINUTES)
        return datetime.min + timedelta(minutes=min(max(minutes, 0), (datetime.max.toordinal() - 1) * _MINUTES))

    def date_of(self, time: float) -> str:
        """With the time of day, unless that is midnight."""
        return self.moment_of(time).isoformat(" ", "minutes").removesuffix(" 00:00")


def is_date(text: object) -> bool:
    return re.fullmatch(DATE, str(text).strip()) is not None


def ordinal_of(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"there is no date {text}. Write the year, the month and the day: 2021-02-14.") from None
    return moment.toordinal() + (moment.hour * 3600 + moment.minute * 60 + moment.second) / (60 * _MINUTES)
