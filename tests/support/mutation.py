"""Damage of the kinds that files suffer, drawn from a seeded generator."""

import io
import re
import zipfile

ODD_WORDS = (
    *("", " ", "-", ".", ",", "0", "-0", "-1", "1", "2", "0.5", "1,5", "1.234", "1,234", "24", "25", "97", "101"),
    *("1e9", "1e18", "1e308", "1e999", "1e-320", "9" * 12, "9" * 25, "9" * 5000, "nan", "NaN", "inf", "-inf", "NA"),
    *("true", "null", "[]", "{}", "[[1]]", '"', "'", '""', "{0}", "{x}", "%s", "\\", "(", "*", "@", "/", "#N/A", "x"),
    *("²", "٣", "½", "é", "İ", "\u2028", "\u00a0", "\ufeff", "\x0c", "\x1c", "\\ud800", "\\u0000", "&#0;", "&x;"),
    *("0001-01-01", "9999-12-31T23:59Z", "1901-01-01T00:00Z", "2199-12-31T24:00", "2025-02-30", "31.12.1899"),
    *("2025-03-30T02:30", "2025-10-26T02:30", "2025-01-01T00:07:01+99:99", "2025-01-01", "45000.5", "00:00", "24:00"),
    *("PT1S", "PT0M", "P9999D", "A01", "A02", "A03", "base64", "idna", "utf-16"),
)
_WORDS = (
    re.compile(r"[^\s;,<>\"=\[\]{}]+"),
    re.compile(r"\d+"),
    re.compile(r"(?<=>)[^<>\n]+(?=</)|(?<=[;,:=])[^;,\n<]*"),
)
_UNITS = (re.compile(r"[^\n]*\n"), re.compile(r"<([\w.]+)[ >].*?</\1>", re.DOTALL), re.compile(r"<([\w.]+)>[^<]*</\1>"))


def mutated(text, random):
    """The bytes of `text` after one to three changes. Most keep the structure, so as to get past the first checks."""
    for _ in range(random.choice((1, 1, 1, 2, 3))):
        text = random.choices(_CHANGES, (10, 3, 3, 4, 2, 1))[0](text, random)
    data = text.encode(random.choices(("utf-8", "utf-8-sig", "utf-16", "cp1252"), (20, 1, 1, 1))[0], "replace")
    return damaged(data, random) if random.random() < 0.06 else data


def damaged(data, random):
    at = random.randrange(len(data) + 1)
    return data[:at] + random.choice((b"", random.randbytes(1) + data[at + 1 :], random.randbytes(4) + data[at:]))


def mutated_archive(data, random):
    """A zip file or workbook, with a change to one member or to its own bytes."""
    if random.random() < 0.3:
        return damaged(data, random)
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(out, "w") as target:
        names = source.namelist()
        victim = random.choices(names, [10 if "sheet" in name or "shared" in name else 1 for name in names])[0]
        for name in names:
            target.writestr(name, mutated(source.read(name).decode(), random) if name == victim else source.read(name))
    return out.getvalue()


def _one_of(patterns, text, random):
    found = list(random.choice(patterns).finditer(text))
    return random.choice(found).span() if found else (0, 0)


def _odd_word(text, random):
    start, end = _one_of(_WORDS, text, random)
    return text[:start] + random.choice(ODD_WORDS) + text[end:]


def _odd_word_throughout(text, random):
    word = text[slice(*_one_of(_WORDS, text, random))]
    return text.replace(word, random.choice(ODD_WORDS)[:30]) if word else text


def _another_word(text, random):
    start, end = _one_of(_WORDS, text, random)
    return text[:start] + text[slice(*_one_of(_WORDS, text, random))] + text[end:]


def _lost_or_doubled(text, random):
    start, end = _one_of(_UNITS, text, random)
    return text[:start] + text[start:end] * random.choice((0, 2)) + text[end:]


def _stray_mark(text, random):
    at = random.randrange(len(text) + 1)
    return text[:at] + random.choice(",;\t\n\r\"'<>[]{}:.- ") + text[at + random.randrange(2) :]


def _first_lines(text, random):
    lines = text.splitlines(keepends=True)
    return "".join(lines[: random.randrange(len(lines) + 1)])


_CHANGES = (_odd_word, _odd_word_throughout, _another_word, _lost_or_doubled, _stray_mark, _first_lines)
