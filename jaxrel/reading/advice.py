"""Questions for the caller. Each answer on offer is tried before it is given."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

from jaxrel.errors import DataError
from jaxrel.reading.table import option

# Answers in one message, and questions that one answer may settle in a row.
MOST_ANSWERS, MOST_STEPS = 6, 3
# Each trial reads the table again.
MOST_TRIALS = 40


class Answer(NamedTuple):
    # Completes "If ...".
    case: str
    options: Mapping[str, str]


def answer(case: str, **options: str) -> Answer:
    return Answer(case, options)


class Question(DataError):
    """The table can be read in several ways.

    `afterword` is advice that no trial can check, and `needs` an option whose value only the caller knows.
    """

    def __init__(self, problem: str, *answers: Answer, afterword: str = "", needs: str = "") -> None:
        self.problem, self.answers, self.needs = problem, answers, needs
        self.afterword = f"Give {needs}." if needs else afterword
        super().__init__(f"{problem} {self.afterword}".strip())


def joined(first: Mapping[str, str], second: Mapping[str, str]) -> dict[str, str]:
    """The options of two answers. Covariates add up."""
    both = {**first, **second}
    if "covariates" in first and "covariates" in second:
        both["covariates"] = f"{first['covariates']},{second['covariates']}"
    return both


def worded(question: Question, attempt: Callable[[Mapping[str, str]], str], covariates: str = "") -> str:
    """The question with those answers that work. `attempt` reads with more options, and gives the totals.

    `covariates` are those that the caller has named, which an answer must not displace.
    """
    # Each is kept under the positions of its answers, which give the order of the message.
    offers: dict[tuple[int, ...], str] = {}
    obstacles: dict[tuple[int, ...], str] = {}
    # An answer that raises another question goes to the back, joined with each answer to that.
    queue: deque[tuple[tuple[int, ...], Answer]] = deque(
        ((i,), each) for i, each in enumerate(question.answers)
    )
    for _ in range(MOST_TRIALS):
        if not queue or len(offers) == MOST_ANSWERS:
            break
        path, (case, options) = queue.popleft()
        shown = (
            joined({"covariates": covariates}, options) if covariates and "covariates" in options else options
        )
        given = " and ".join(option(name, value) for name, value in shown.items())
        try:
            offers[path] = f"If {case}, give {given}: {attempt(options)}."
        except Question as further:
            if further.needs:
                offers[path] = f"If {case}, give {given}, and also {further.needs}."
            elif not further.answers:
                obstacles[path] = f"If {case}, this stands in the way: {further}"
            for index, each in enumerate(further.answers if len(path) < MOST_STEPS else ()):
                queue.append(
                    ((*path, index), Answer(f"{case} and {each.case}", joined(options, each.options)))
                )
        except DataError as error:
            obstacles[path] = f"If {case}, this stands in the way: {error}"
    said = [offers[path] for path in sorted(offers)] or list(obstacles.values())[:2]
    return " ".join(filter(None, [question.problem, *said, question.afterword]))
