"""The error that a user can mend, and the words that its messages share."""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, the key and the fix; the command line exits with 2."""


class LawNotApplicable(InputError):
    """The scenario is sound, but its law cannot work on its orbit."""


class WrongType(InputError, TypeError):
    """A Python argument of the wrong kind. Code that catches either parent catches it."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """` (did you mean x?)` for the nearest choice, or nothing where none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    word = word.casefold()[:100]
    # A name typed without its unit is nearer than any spelling distance says.
    nearest = sorted((name for name in by_folded if name.startswith(f"{word}_")), key=len)
    nearest = nearest or difflib.get_close_matches(word, by_folded, n=1, cutoff=0.7)
    return f" (did you mean {by_folded[nearest[0]]}?)" if nearest else ""


def shown(value: object) -> str:
    """A user's value as a message quotes it: short, on one line, and spelt as in TOML."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and abs(value) >= 10**30:
        return "a number of over 30 digits"
    if isinstance(value, float):
        return f"{value:.10g}"
    text = one_line(str(value))
    text = text if len(text) <= 60 else f"{text[:57]}..."
    return f'"{text}"' if isinstance(value, str) else text


def folded(name: str) -> str:
    """A name for comparing: in one case, with single spaces, and with its accents in one form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def one_line(text: str) -> str:
    """The text on one line, with nothing in it that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Puts a file or a line in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
