"""Units of time."""

from functools import cache

from collocate_dengue.tables.language import LOCALES, plain, unit_names

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
# Everyday words that the locale data leave out, as they give one name to a unit.
_SYNONYMS = {
    "gio": "hour",
    "annee": "year",
    "annees": "year",
    "anio": "year",
    "anios": "year",
    "pekan": "week",
    "อาทิตย์": "week",
}


def unit_name(text: str) -> str | None:
    """The key of DAYS for a unit, singular or plural, in any of the languages known."""
    word = plain(text)
    # English needs no locale data, which take a tenth of a second to load.
    if word.removesuffix("s") in DAYS:
        return word.removesuffix("s")
    return _units().get(word) if word else None


@cache
def _units() -> dict[str, str]:
    return {plain(name): unit for locale in LOCALES for unit in DAYS for name in unit_names(locale, unit)} | _SYNONYMS
