"""The units that a header or a cell may name."""

import re

# Units of life, each with its other spellings.
_LIFE_UNITS = {
    "hours": "h hr hrs hour std stunden heures horas",
    "minutes": "min mins minute minuten",
    "seconds": "s sec secs second",
    "days": "d day tage jours",
    "weeks": "wk wks week",
    "months": "mo month",
    "years": "y yr yrs year",
    "cycles": "cyc cycle zyklen",
    "km": "kilometres kilometers",
    "miles": "mi mile",
    "revolutions": "rev revs",
    "kilocycles": "kcycles",
    "milliseconds": "ms",
}
LIFE_UNITS = {word: unit for unit, words in _LIFE_UNITS.items() for word in (unit, *words.split())}
_OTHER_UNITS = (
    "°c °f c k degc v kv mv a ma w kw pa kpa mpa gpa psi ksi bar n kn nm mm cm m μm g kg hz rpm % %rh"
)
UNITS = {*LIFE_UNITS, *_OTHER_UNITS.split()}

_MULTIPLES = {1: "tens", 2: "hundreds", 3: "thousands", 6: "millions", 9: "billions"}
_POWERS = {"hundred": 2, "thousand": 3, "tsd": 3, "k": 3, "kilo": 3, "million": 6, "mio": 6, "mega": 6}
_POWERS |= {"m": 6, "billion": 9}
_PREFIXED = re.compile(r"\b(k|kilo|m|mega)[- ]?(cycles?|cyc|revs?|revolutions|hours|hrs|miles|(?<=k)h)\b")
_WORD = re.compile(r"\b(hundred|thousand|million|billion|tsd|mio)s?\b|[(\[](k)[)\]]|\b(k)$")
# A figure multiplies only after a sign, before "of", or alone with the unit: "hours at 100 C" has none.
_FIGURE = r"(?:10(?:\^|\*\*)(\d)|1e\+?0?(\d)|(?:1|'|(?=000))((?:[,. ]?0)+))(?:'?s)?"
_FIGURES = [
    re.compile(rf"(?:(?<![a-z])x|(?<=s)x|[×*/]|\bin) ?{_FIGURE}(?![\d.])"),
    re.compile(rf"(?:^|[(\[]) ?{_FIGURE} ?(?:of\b|[)\]]|(?:{'|'.join(LIFE_UNITS)})\b ?(?:$|[)\]]))"),
    re.compile(rf"\b{_FIGURE}(?<=s)$"),
]
_SUPERSCRIPTS = str.maketrans({digit: f"^{value}" for value, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")} | {"_": " "})


def multiplied_unit(header: str) -> str | None:
    """Such as "thousands of cycles" for "Cycles (x1000)"; None unless a unit of life has a multiplier."""
    text = header.casefold().translate(_SUPERSCRIPTS)
    if prefixed := _PREFIXED.search(text):
        power, unit = _POWERS[prefixed[1]], LIFE_UNITS[prefixed[2]]
        return "kilocycles" if (power, unit) == (3, "cycles") else f"{_MULTIPLES[power]} of {unit}"
    if word := _WORD.search(text):
        power = _POWERS[next(filter(None, word.groups()))]
    elif figure := next(filter(None, (pattern.search(text) for pattern in _FIGURES)), None):
        power = int(figure[1] or figure[2] or figure[3].count("0"))
    else:
        return None
    words = re.findall(r"(?<![\w'])[^\W\d]{2,}|(?<= )[hd]\b", text)
    found = next((LIFE_UNITS[word] for word in words if word in LIFE_UNITS), None)
    return found and f"{_MULTIPLES.get(power, f'10^{power}')} of {found}"


def is_known(unit: str) -> bool:
    """Brackets also hold remarks, such as "inclusive"."""
    return unit.lower().rpartition(" of ")[2] in UNITS
