"""What the words of a header speak of.

Words only raise a suspicion or settle a tie. A column whose words are all unknown is still judged by its
cells, so no list here needs to be complete.
"""

import re
from dataclasses import dataclass
from functools import cache, cached_property

from jaxrel.reading.headers import Header
from jaxrel.reading.units import LIFE_UNITS, UNITS, multiplied_unit


@dataclass(frozen=True)
class Topic:
    """Whole words or phrases, as a regular expression. `TOPIC(header)` says whether the header has one."""

    words: str

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        return re.compile(rf"(?<![\w#])(?:{self.words})(?!\w)")

    def __call__(self, header: Header | str) -> bool:
        return bool(self.pattern.search(header if isinstance(header, str) else header.phrase))

    def __or__(self, other: "Topic") -> "Topic":
        return _either(self.words, other.words)

    def rest(self, header: Header) -> list[str]:
        """The header's other words."""
        return self.pattern.sub(" ", header.phrase).split()


@cache
def _either(first: str, second: str) -> Topic:
    return Topic(f"{first}|{second}")


FAILURE = Topic(
    r"(?<!not )(?<!non )(?<!without )fail\w*|faults?|faulty|deaths?|dead|died|dying|events?|returns?|"
    r"returned|claims?|broken?|breakdowns?|defe[ck]t\w*|fractured|ruptured|cracked|rejects?|rejected|ttf|"
    r"uncensored|ausf[aä]ll\w*|ausgefallen|pannes?|défaill\w*|fall[oa]s?"
)
SUSPENSION = Topic(
    r"r?cens|censor\w*|susp|suspen[ds]\w*|survivors?|survived|surviving|run ?outs?|withdr[ae]w\w*|unfailed|"
    r"(not|non|without) fail\w*|still \w+|lost|losses|zensiert\w*|censur\w*"
)
CAUSE = Topic(r"modes?|causes?|mechanisms?|ursache|\w*ausfallart")
REASON = Topic(r"reasons?|why|disposition|action|finding|findings|grund|motif|motivo")
STATUS = Topic(r"stat|sts|status|outcome|results?|flag|ind|indicator|^code$|verdict|fate")

TIME = Topic(
    r"times?|life|lives|durations?|age|elapsed|mileage|distance|usage|follow ?up|period|interval|ttf|tsn|"
    r"tso|tsi|zeit|dauer|alter|temps|tiempo|durée|"
    + "|".join(
        word for word in LIFE_UNITS if len(word) > 1 and word not in ("std", "rev", "mo", "second", "min")
    )
)
# What a unit has been through, as against the times that are no life.
USE = Topic(
    r"life|lives|operat\w*|run|running|service|use|usage|in field|on wing|flight|mileage|miles|km|cycles|"
    r"kilomet\w+|"
    r"survival|elapsed|tsn|tso|tsi|up|test|total|strength|betriebs\w*|lauf"
)
NO_LIFE = Topic(
    r"down|outage|repair\w*|ttr|mttr|labou?r|man|delay|wait\w*|lead|response|warranty|soak|dwell|hold|burn|"
    r"cure|curing|storage|shelf|rated|design|expected|planned|target|nominal|per|\w*stamp|of day|clock|logged"
)
METER = Topic(r"\w*meter|odo|readings?|counter|tacho\w*|hobbs|smu|smr|airframe|mileage|km|miles|\w*stand")
INSPECTION = Topic(r"inspect\w*|insp|check\w*|read ?outs?|exam\w*|visits?|prüf\w*")

LOWER = Topic(r"lower|left|low|lo|lb|min|minimum|from|von|after|earliest|l|(time|t) 1")
UPPER = Topic(
    r"upper|right|high|hi|ub|max|maximum|^to|to$|to(?= \w+$)(?! fail)|bis|before|latest|r|u|(time|t) 2"
)
LAST_SEEN = Topic(
    r"(last|previous|prev|prior)( known| time)? (inspect\w*|insp|check\w*|read ?out|good|ok|pass\w*|seen|"
    r"working|alive|intact|visit)"
)
FIRST_SEEN = Topic(r"(first|found|next)( seen| found| known| time)? (fail\w*|bad|broken|cracked|inspect\w*)")
FITTING = Topic(
    r"install\w*|fit|fitt(ed|ing)|fitment|mounted|commission\w*|in service|into service|deploy\w*|activat\w*|"
    r"in$|on$|einbau\w*|inbetrieb\w*"
)
START = FITTING | Topic(r"start\w*|begin\w*|initial|entry|entered|enrol\w*|t 0|time 0|anfang|début|inicio")
REMOVAL = Topic(
    r"remov\w*|replace\w*|retire\w*|decommission\w*|scrap\w*|pulled|out of service|out$|off$|ausbau\w*"
)
END = REMOVAL | Topic(r"end|ends|ended|ending|stop|stopped|finish\w*|final|exit|ende|fin")
SUPPLY = Topic(r"ship\w*|sale|sales|sold|purchase\w*|deliver\w*|manufactur\w*|mfg|made|buil[dt]|produc\w*")
AS_OF = Topic(
    r"as ?of|as at|current|now|today|present|snapshot|extract\w*|export\w*|cut ?off|stichtag|^report date|"
    r"analysis|observation end|(study|data|test) end|end of (study|data|test|observation)|"
    r"last (seen|observed|contact|known|follow ?up)"
)

_THINGS = (
    "units|items|parts|pieces|pcs|specimens|samples|devices|components|cases|subjects|observations|obs|"
    "records|occurrences"
)
COUNTING = Topic(
    r"^(#|n|no|nos|nr|nb|num|number)(?= \w)|counts?|cnt|qty|quantity|freq|frequency|multiplicity|tally|"
    r"how many|anzahl|stück\w*|menge|häufigkeit|nombre|cantidad|quantité|"
    rf"^({_THINGS})(?=$| (in|per|at|with) )"
)
# With these and a word for counting, a header says no more than "count".
COUNTED = Topic(
    rf"{_THINGS}|unit|item|part|events?|of|in|at|this|the|per|row|state|group|time|total|identical"
)
WEIGHT = Topic(r"weights?|wts?|wgt|w|replicates|reps|repeats|(sample|group|lot|batch) size|total|^#$|^no$")
AT_RISK = Topic(
    r"(at|n|no|num|number) risk|^risk( set)?$|entering|exposed|on test|under test|at start|in service|"
    r"population|in operation"
)
REMAINING = Topic(r"remaining|survivors?|surviving|survived|alive|still \w+|left|working|operating|running")
TESTED = Topic(r"inspected|tested|examined|checked|sampled|sample size|trials|fired|geprüft")
PASSED = Topic(r"pass|passed|passes|ok|good|success\w*|intact|uncracked")
SHARE = Topic(r"percent\w*|pct|fraction|proportion|share|rate")
CUMULATIVE = Topic(r"cum|cumul\w*|to date|so far|running total|kumul\w*")

IDENTITY = Topic(
    r"id|serial|sn|s n|asset|tag|part|unit|item|sample|specimen|lot|batch|rig|station|bench|line|site|plant|"
    r"machine|equipment|vehicle|vin|position|pos|slot|channel|cavity|group|subset|index|row|order|rank|"
    r"(?<=\w )(no|nr|number|#)$"
)
CONDITION = Topic(
    r"temp\w*|volt\w*|humid\w*|rh|stress|strain|load|force|pressure|speed|rpm|amps?|power|dose|size|length|"
    r"thickness|diameter|width|depth|height|mass|cost|price|rate|ratio|level|treatment|trt|model|design|"
    r"version|firmware|supplier|vendor|manufacturer|maker?|brand|material|alloy|coating|operator|shift|sex|"
    r"gender|customer|region|country|location|environment|product|process|grade|colou?r|name|setting|crew|stage|score|"
    r"[xz]( \d+)?"
)
_ROLE_WORDS = FAILURE | SUSPENSION | CAUSE | REASON | STATUS | COUNTING | WEIGHT | AT_RISK | TESTED | TIME


def is_measurement(header: Header) -> bool:
    """Whether the header has a physical unit, such as kg or °C."""
    unit = (header.aside or "".join(header.words[1:][-1:])).lower()
    return unit in UNITS and unit not in LIFE_UNITS and not (unit == "n" and not header.aside)


def is_bystander(header: Header) -> bool:
    """Whether the header names a condition or an identity, and nothing that a role is called."""
    if is_measurement(header) and not (FAILURE(header) and "%" in header.text):
        return True
    return (IDENTITY(header) or CONDITION(header)) and not _ROLE_WORDS(header)


def is_timelike(header: Header) -> bool:
    has_unit = header.aside.lower() in LIFE_UNITS or multiplied_unit(header.text) is not None
    return (TIME(header) or has_unit) and not is_measurement(header)
