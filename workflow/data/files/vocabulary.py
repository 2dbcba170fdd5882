"""What the names of columns, and a few other words, say about them."""

import re

_CALENDAR_WORDS = {
    "year": "year years yr yyyy jahr jaar année annee año ano anno år",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month months mon mo mm monat maand mois mes mês mese",
    "week": "week wk woche semaine semana epiweek isoweek kw",
    "day": "day dd tag dag jour día dia giorno doy yday",
    "hour": "hour hr hh stunde heure hora",
    "minute": "minute min",
    "second": "second sec",
}
_PART_OF = {word: part for part, words in _CALENDAR_WORDS.items() for word in words.split()}
_DATE = re.compile(r"date(?:time)?|datum|fecha|data|(?:time)?stamp|unix|epoch|serial|datenum|ts")
_TIME = re.compile(
    r"t|time|zeit|tijd|temps|tiempo|(?:day|week|month|year|beep)(?:s|no|nr)?|wave|visit|session"
    r"|occasion|trial|timepoint|period"
)
_SERIES = re.compile(
    r"[sup]?id|p|s|pp|ppn|vp|sub|subj(?:ect)?(?:no|nr|id)?|participant|person|patient|respondent"
    r"|user|child|student|individual|animal|mouse|rat|site|plot|station|lake|tank|replicate|rep"
    r"|population|country|region|series|case|dyad|proband"
)
_BEFORE_NOW = re.compile(
    r"(?:cal|age|[km]?(?:a|y|yrs?|years?)|c)*(?:bp|b2k)|bce?|(?:age)?[km](?:a|yrs?|ya)|ago|before"
    r"|depth|until|remaining|countdown"
)
_UNIT = re.compile(
    r"[(\[{].*[)\]}]|[-:=_]+|[%#°‰$€£].{0,8}|.{1,6}/.{1,4}|units?|unitless|a\.?u\.?|pp[mbt]|psu"
    r"|deg(?:rees?)?[ ._]?(?:[cfkt]|celsius|north|east|true)?|[kmµu]?g|[kcmµu]?m[23²³]?|[mµu]l|m?s"
    r"|sec|min|h|hrs?|yrs?|hz|[mµu]v|[hk]?pa|bpm|usd|eur|thousands?|utc|gmt|knots?|kts?|mph|kph"
    r"|celsius|kelvin|fahrenheit|percent|pct|(?:m|milli|d|deci)?bars?|mmhg|ntu|lux|db|[km]?wh?"
    r"|(?:kilo|centi|milli)?(?:met(?:er|re)|gram|lit(?:er|re)|watt|volt)s?|inch(?:es)?|feet|ft"
    r"|(?:\S{1,5} )+\S{1,4}-[123]|(?:[ymdhs]{2,4}[-/.: T]?){2,6}|iso ?8601|\w+ since \d.*",
    re.I,
)
_MONTHS = (
    "january januar januari janvier janv enero ene gennaio gen janeiro jän jänner",
    "february februar februari février fevrier févr fév febrero febbraio fevereiro fev",
    "march märz maerz mär mrz maart mrt mars marzo março",
    "april avril avr abril abr aprile",
    "may mai mei mayo maggio mag maio maj",
    "june juni juin junio giugno giu junho",
    "july juli juillet juil julio luglio lug julho",
    "august augustus août aout agosto ago augusti",
    "september sept septembre septiembre settembre set setembro",
    "october oktober okt octobre octubre ottobre ott outubro out",
    "november novembre noviembre novembro",
    "december dezember dez décembre decembre déc diciembre dic dicembre dezembro",
)
_MONTH_OF = {word: i for i, words in enumerate(_MONTHS, 1) for word in (words[:3], *words.split())}


def words_of(name: str) -> list[str]:
    """The words of a name such as timeStampSent or age_yr_BP, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return re.findall(r"b2k|[^\W\d_]+", spaced)


def calendar_part(name: str) -> str | None:
    """Such as "year" or "month", if the name has a word for it."""
    words = re.findall(r"[^\W\d_]+", name.lower())
    return next((_PART_OF[word] for word in words if word in _PART_OF), None)


def names_date(name: str) -> bool:
    """Whether a column so named should hold dates."""
    return any(map(_DATE.fullmatch, words_of(name)))


def names_time(name: str) -> bool:
    """Whether a column so named may hold the time."""
    words = set(words_of(name)) - {"mm", "min", "data"}  # rain_mm, temp_min
    return any(_TIME.fullmatch(w) or _DATE.fullmatch(w) or w in _PART_OF for w in words)


def names_series(name: str) -> bool:
    """Whether a column so named may tell people, sites or the like apart."""
    words = [word for word in words_of(name) if word not in ("no", "nr", "number", "code", "name")]
    return bool(words) and _SERIES.fullmatch(words[-1]) is not None


def names_age(name: str) -> bool:
    """Whether a column so named counts back from the present, or from some other end."""
    return any(map(_BEFORE_NOW.fullmatch, words_of(name)))


def is_unit(text: str) -> bool:
    """Whether the text is a unit of measurement, or a rule such as ---."""
    return len(text) <= 60 and _UNIT.fullmatch(text) is not None


def month_number(word: str) -> int | None:
    """From 1, for a month's name or its abbreviation in a Western European language."""
    return _MONTH_OF.get(word.strip().rstrip(".").lower())
