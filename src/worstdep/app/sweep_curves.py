"""A sweep's jobs arranged as curves: which setting runs along them, and where the verdict changes on each."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from worstdep.app import settings
from worstdep.app.answers import WORDS, Answer
from worstdep.app.settings import Settings, is_number
from worstdep.reporting.remarks import listed
from worstdep.reporting.templates import mailable
from worstdep.text import shortened

OWN_SCALES = ("case", "requirement")  # their values never share an axis
_MOST_CHANGES = 4  # that a sentence lists
_MOST_NAMED = 4  # curves, or values without a result


class Job(NamedTuple):
    number: int
    values: Settings  # of the swept keys
    case: str  # its name; empty without a result
    answer: Answer | None
    status: str = "finished"


def worst_first(words: Iterable[str]) -> list[str]:
    """Verdicts from the worst news to the best, and then any other words."""
    ranks = {word: rank for rank, word in enumerate(WORDS)}
    return sorted(set(words), key=lambda word: (ranks.get(word.rstrip("*"), len(WORDS)), word))


@dataclass(frozen=True)
class Swept:
    """One swept setting. Its values are told apart by their text."""

    key: str
    name: str
    title: str
    places: dict[str, float]  # of each value on an axis, in ascending order
    is_numeric: bool

    def of(self, job: Job) -> str:
        """The text of a job's value."""
        return settings.shown(self.key, job.values.get(self.key))

    def equals(self, text: str) -> str:
        """A label such as "alpha = 0.1". A case or a method is known by its value alone."""
        text = public(text)
        return shortened(text if self.key in (*OWN_SCALES, "method") else f"{self.name} = {text}", 60)


def public(value: str) -> str:
    """A value for the plot, which may be mailed: without any absolute path or password."""
    return mailable(value.split("'"))(value)  # in a list or a mapping, each path is in quotes


def swept_setting(key: str, jobs: Sequence[Job], names: Settings) -> Swept:
    """The values of one key, placed on an axis. `names` supplies the names of pairs.

    A list, such as a bound's two ends, is numeric if one of its numbers tells all its values apart.
    """
    values = {settings.shown(key, job.values.get(key)): job.values.get(key) for job in jobs}
    parts = {text: dict(settings.leaves(key, value)) for text, value in values.items()}
    answered = {settings.shown(key, job.values.get(key)) for job in jobs if job.answer}
    varying = settings.differing([parts[text] for text in values if text in answered])
    for leaf in reversed(varying):
        numbers = {text: part[leaf] for text, part in parts.items() if _is_finite(part.get(leaf))}
        if numbers.keys() >= answered and len(set(numbers.values())) == len(numbers):
            places = dict(sorted(numbers.items(), key=lambda item: item[1]))
            title = settings.title(leaf if len(varying) == 1 else key, names)
            return Swept(key, settings.name(key, names), title, places, is_numeric=key != "seed")
    places = {text: k for k, text in enumerate(values)}
    return Swept(key, settings.name(key, names), settings.title(key, names), places, is_numeric=False)


def _is_finite(value: object) -> bool:
    return is_number(value) and math.isfinite(value)  # type: ignore[arg-type]


class Point(NamedTuple):
    """The jobs that differ in nothing but their seed."""

    text: str
    place: float
    jobs: list[Job]

    @property
    def answers(self) -> list[Answer]:
        return [job.answer for job in self.jobs if job.answer]

    @property
    def words(self) -> list[str]:
        """Its verdicts, the worst news first. There are several if the seeds disagree."""
        return worst_first(answer.said for answer in self.answers if answer.said)


class Curve(NamedTuple):
    at: dict[str, str]  # the value of each other swept key
    points: list[Point]

    @property
    def answers(self) -> list[Answer]:
        return [answer for point in self.points for answer in point.answers]

    @property
    def judged(self) -> list[Point]:
        """The points that have a verdict."""
        return [point for point in self.points if point.words]

    @property
    def changes(self) -> list[tuple[Point, Point]]:
        """The neighbours with different verdicts. Any values between them have no result."""
        return [(a, b) for a, b in itertools.pairwise(self.judged) if a.words != b.words]


class Layout(NamedTuple):
    along: Swept | None  # None if only the case is swept, or nothing
    others: list[Swept]  # the first gives the colours, unless it is the case; the rest give the panels
    curves: list[Curve]
    has_seeds: bool  # whether a point has several

    @property
    def is_numeric(self) -> bool:
        """Whether the curves run along a number."""
        return self.along is not None and self.along.is_numeric

    def label(self, curve: Curve, among: Sequence[Swept] | None = None) -> str:
        return ", ".join(other.equals(curve.at[other.key]) for other in (self.others if among is None else among))


def arranged(swept: Sequence[Swept], jobs: Sequence[Job]) -> Layout:
    """The curves run along the numeric setting that has the most values. Failing that, any other will do."""
    ranked = sorted(
        swept, key=lambda each: (each.key in OWN_SCALES, each.key == "seed", not each.is_numeric, -len(each.places))
    )
    along = ranked.pop(0) if ranked and ranked[0].key not in OWN_SCALES else None
    others = [each for each in ranked if each.key != "seed"]
    groups: dict[tuple[str, ...], dict[str, list[Job]]] = defaultdict(lambda: defaultdict(list))
    for job in jobs:
        groups[tuple(other.of(job) for other in others)][along.of(job) if along else ""].append(job)
    places = along.places if along else {"": 0}
    curves = []
    for at, group in groups.items():
        points = [Point(text, place, group[text]) for text, place in places.items() if text in group]
        curves.append(Curve({other.key: text for other, text in zip(others, at, strict=True)}, points))
    curves.sort(key=lambda curve: [other.places.get(curve.at[other.key], math.inf) for other in reversed(others)])
    return Layout(along, others, curves, has_seeds=len(others) < len(ranked))


def findings(layout: Layout) -> list[str]:
    """A sentence for each curve along a numeric setting. Curves with the same one share it."""
    if layout.along is None or not layout.along.is_numeric:
        return []
    by_sentence: dict[str, list[str]] = defaultdict(list)
    for curve in layout.curves:
        if sentence := _finding(layout.along, curve):
            by_sentence[sentence].append(layout.label(curve))
    if not layout.others:
        return [sentence[0].upper() + sentence[1:] for sentence in by_sentence]
    return [f"With {_some(labels, '; ')}: {sentence}" for sentence, labels in by_sentence.items()]


def _finding(along: Swept, curve: Curve) -> str:
    """Where the verdict changes. It names only values that were tried, since it may change again between any two."""
    judged, found = curve.judged, curve.changes
    if not judged:
        return ""
    if len(judged) == 1:
        text = f"the verdict is {_said(judged[0])} at {along.name} = {judged[0].text}."
    elif not found:
        ends = f"from {judged[0].text} to {judged[-1].text}"
        text = f"the verdict is {_said(judged[0])} at each {along.name} that was tried, {ends}."
    elif len(found) > _MOST_CHANGES:
        first, last = found[0][0], found[-1][1]
        text = (
            f"the verdict is {_said(first)} up to {along.name} = {first.text}, and {_said(last)} from {last.text} on. "
            f"In between it changes {len(found)} times."
        )
    else:
        steps = [f"from {_said(a)} to {_said(b)} between {along.name} = {a.text} and {b.text}" for a, b in found]
        text = f"the verdict changes {', then '.join(steps)}."
    if missing := [point.text for point in curve.points if not point.answers]:
        text += f" There is no result at {_some(missing, ', ')}."
    return text


def _said(point: Point) -> str:
    words = point.words
    return words[0] if len(words) == 1 else f"{' or '.join(words)} (by seed)"


def _some(items: Sequence[str], separator: str) -> str:
    """A list in words, with the middle left out if it is long."""
    if len(items) > _MOST_NAMED:
        return f"{separator.join(items[: _MOST_NAMED - 1])} and {len(items) - _MOST_NAMED + 1} more, to {items[-1]}"
    return separator.join(items) if any("," in item for item in items) else listed(list(items))
