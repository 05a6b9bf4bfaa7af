"""What a column's header says: a name, a unit, and perhaps a role."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from jaxrel.reading.units import LIFE_UNITS, UNITS, multiplied_unit

# The names of each role, with no spaces or marks, from the surest to the least sure.
_NAMES = {
    "time": (
        "time value",
        "times values life lifetime lifetimes duration ttf tbf timetofailure failuretime failuretimes "
        "survivaltime futime stateendtime timetoevent eventtime exit exittime exitage zeit lebensdauer "
        "laufzeit temps durée tiempo",
        "hours hrs minutes seconds days weeks months years cycles kilocycles km miles mileage revolutions "
        "stunden zyklen runtime",
        "t age strength measurement",
    ),
    "lower": (
        "lower",
        "lowerbound lowerlimit lowerend lowertime timelower intervalstart left from lo low lb l",
    ),
    "upper": (
        "upper",
        "upperbound upperlimit upperend uppertime timeupper intervalend right to hi high ub r u",
    ),
    "count": (
        "count",
        "counts quantity qty frequency freq numberinstate numberofunits nunits numunits noofunits unitcount "
        "numberofdevices numberofitems numberofparts anzahl",
        "n num number units",
    ),
    "entry": (
        "entry",
        "entrytime entryage ageatentry timeatentry enter truncation lefttruncation truncationtime",
    ),
    "removed": ("removed", "removals removal withdrawn withdrawals nremoved numberremoved unitsremoved"),
    "rank": ("rank", "ranks"),
    "set_size": ("setsize",),
    "event": (
        "event",
        "events failed failure failures fail fails dead death deaths died observed delta broken ausfall "
        "ausgefallen uncensored e",
    ),
    "censored": ("censored", "suspended suspension suspensions susp survived running alive runout zensiert"),
    # These two do not say what a 1 means. Under the first, it is a failure by nearly everyone's custom.
    "status": ("", "status state outcome fs fors sf statefors zustand statut estado"),
    "censor": ("", "cens censor censoring cen cnsr"),
}
STATUS_ROLES = ("event", "censored", "status", "censor")
_ROLE_OF = {
    name: (role, doubt)
    for role, groups in _NAMES.items()
    for doubt, names in enumerate(groups)
    for name in names.split()
}
# Words that add nothing to the name of a status column.
_FILLERS = {"is", "has", "was", "unit", "right", "flag", "indicator", "ind", "code", "occurred", "observed"}
_LIFE_WORDS = {"time", "life", "lifetime", "duration", "strength", "hours", "cycles", "days", "miles", "km"}
# The doubt of a header that may as well be a covariate's, or only contains a word or a unit for life.
VAGUE = 3

# Where words that were run together part, as in "failtime", "tstart" and "time2".
_JOINT = re.compile(
    r"(?<=[a-z]{2})(?=(?:time|date|hours|zeit|datum|stunden)\b)|(?<=[a-z])(?=\d)|"
    r"(?:(?<=\b[tn])|(?<=\bnum)|(?<=\btime)|(?<=\bdate))"
    r"(?=start|stop|end\b|fail|cens|susp|risk|event|lower|upper|left|right|install|remov)"
)
_BRACKETED = re.compile(r"\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_TRAILING_UNIT = re.compile(r"(.+?)(?:\s*/\s*|,\s+|\s+in\s+)(\S+)")


@dataclass(frozen=True)
class Header:
    # As the file has it.
    text: str = ""
    # As a formula spells it: `Temp_C` for "Temp C (°C)".
    name: str = ""
    # What the brackets held: a unit, or a key to status codes.
    aside: str = ""
    # The words of the name in lower case. They outlast a renaming, so that twins still claim one role.
    words: tuple[str, ...] = ()
    # With its spaces and line breaks as they were.
    spelt: str = ""

    @classmethod
    def parse(cls, text: str) -> "Header":
        spelt, text = text, " ".join(text.split())
        bare = unicodedata.normalize("NFKC", text)
        aside = ", ".join(part.strip() for part in _BRACKETED.findall(bare))
        bare = _BRACKETED.sub(" ", bare).strip() or aside
        if (match := _TRAILING_UNIT.fullmatch(bare)) and match[2].lower() in UNITS and len(match[1]) > 1:
            bare, aside = match[1], aside or match[2]
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", bare).casefold())
        return cls(text, "_".join(re.findall(r"\w+", bare)), aside, tuple(words), spelt)

    @property
    def label(self) -> str:
        return self.text or self.name

    @property
    def key(self) -> str:
        return "".join(self.words)

    @cached_property
    def phrase(self) -> str:
        """The words with spaces between, for topics. A remark in brackets is among them; a unit is not."""
        is_remark = self.aside.lower() not in UNITS and not re.search(r"[=:\d]", self.aside)
        remark = [word for word in re.findall(r"[^\W_]+", self.aside.casefold()) if word not in self.words]
        words = [*"#"[: self.text.startswith("#")], *self.words, *(remark if is_remark else ())]
        return _JOINT.sub(" ", " ".join(words)) + " #" * (self.text[1:].endswith("#"))

    @cached_property
    def unit(self) -> str | None:
        """The unit in brackets, or else a unit of life in the name, with its multiplier."""
        if multiplied := multiplied_unit(self.text):
            return multiplied
        aside = self.aside.strip("-– ") and LIFE_UNITS.get(self.aside.lower().rstrip("."), self.aside)
        if aside.lower() in UNITS:
            return aside
        # A short word is a unit only as a suffix: time_y is in years, but y is not, nor is "F or S".
        suffix = [] if {"f", "s"} <= set(self.words) else list(self.words[1:][-1:])
        spelt_out = [word for word in self.words if len(word) > 3 or word in ("km", "hrs")] + suffix
        return next((LIFE_UNITS[word] for word in spelt_out if word in LIFE_UNITS), aside or None)

    @cached_property
    def role(self) -> tuple[str, int]:
        """The role that the name suggests ("" for none), and the doubt about it, from 0."""
        words = self.words
        if self.key in _ROLE_OF:
            return _ROLE_OF[self.key]
        if len(words) > 1 and words[-1] in UNITS:
            role, doubt = _ROLE_OF.get("".join(word for word in words[:-1] if word != "in"), ("", 0))
            if role in ("time", "lower", "upper", "entry") and len(words[0]) > 1:
                return role, max(doubt, 1)
        role, _ = _ROLE_OF.get("".join(word for word in words if word not in _FILLERS), ("", 0))
        if role in STATUS_ROLES:
            return role, 1
        if "inspect" not in self.key and (_LIFE_WORDS & set(words) or self.aside.lower() in LIFE_UNITS):
            return "time", VAGUE
        return "", 0

    def answers_to(self, name: str) -> bool:
        return bool(self.key) and Header.parse(name).key == self.key
