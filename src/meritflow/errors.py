"""The errors that users see, and helpers for wording them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class MeritflowError(Exception):
    """Something failed for a reason that the message explains."""


class InputError(MeritflowError):
    """The study, its data or the command is wrong. Trying again cannot help."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class StoreError(MeritflowError):
    """A file or the database could not be read or written. The cause may pass."""


class Findings:
    """Collects problems and remarks, so that one attempt reports all of them."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.remarks: list[str] = []
        self.clues: list[str] = []
        """The remarks that may explain a problem."""
        self.doubts: list[str] = []
        """The remarks on data that may not be what was meant."""

    def doubt(self, remarks: Iterable[str]) -> None:
        for remark in remarks:
            self.remarks.append(remark)
            self.doubts.append(remark)

    def ignored(self, file: str, why: str) -> None:
        self.remarks.append(f"Ignored {file}: {why}")
        self.clues.append(self.remarks[-1])

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems + self.clues))


def raise_any(problems: Sequence[str]) -> None:
    if problems:
        raise InputError(*problems)


def try_all(items: Iterable[_Item], attempt: Callable[[_Item], _Result]) -> list[_Result]:
    """The result for each item. If any is refused, the error has the problems of all."""
    findings, results = Findings(), []
    for item in items:
        with findings.collecting():
            results.append(attempt(item))
    findings.raise_problems()
    return results


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {option.casefold(): option for option in known}
    matches = get_close_matches(name.casefold(), by_folded, n=2, cutoff=cutoff)
    # A first letter is rarely mistyped: "balance" is meant for "balancing", not for "imbalance".
    matches.sort(key=lambda match: match[:1] != name.casefold()[:1])
    return by_folded[matches[0]] if matches else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing when no known name is close."""
    match = nearest(name, known)
    return f' Did you mean "{match}"?' if match else ""


def listing(names: Iterable[object], most: int = 8) -> str:
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def without_password(text: str) -> str:
    """For messages that quote a URL."""
    return re.sub(r"(://[^/:@\s]*:)[^/\s]*@", r"\1***@", text)
