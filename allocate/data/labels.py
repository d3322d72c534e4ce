"""Area labels: their text, when two are the same area, and their canonical order."""

import difflib
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.checks import MAX_AREAS
from allocate.errors import InputError, warn

_SOME_ROWS = 2**18
_DIGITS = re.compile(r"[0-9]+")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\u00ad"))
_TOTAL = (
    "(?:grand |sub[- ]?)?totals?|sum|yhteensä|yht|totalt|summa|(?:zwischen|gesamt)?summe|gesamt"
    "|insgesamt|(?:gesamt)?ergebnis|totale|totaal|sous-total|total général|i alt|razem|ogółem"
    "|kokku|celkem|итого?"
)
_TOTAL_WORDS = re.compile(
    f"{_TOTAL}|all( areas)?|overall|whole country|koko maa|kaikki|ensemble|both sexes"
)
_TOTAL_OF = re.compile(rf"(.+?)[ ,:(-]+(?:{_TOTAL})\)?|(?:{_TOTAL})[ ,:-]+(?:for |of )?(.+)")
_PART = re.compile(r'(?:"((?:[^"]|"")*)"|(.*?))(?: / |\Z)', re.DOTALL)
_MIDNIGHT = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2}) 00:00:00(?= / |$)")

JOIN = " / "
"""What stands between the parts of a crossed label."""


def label_text(label: object) -> str:
    """The label as text. A workbook's 101.0 is `101`."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(label)


def label_to_show(label: object) -> str:
    """The label for a reader. A day that is held as a timestamp has no time."""
    return _MIDNIGHT.sub(r"\1", label_text(label))


def id_text(cell: object) -> str:
    """An identifier as text: 4, 4.0 and "4.0" are one, but case and leading zeros count."""
    text = label_text(cell).strip()
    return text[:-2] if text.endswith(".0") and text[:-2].removeprefix("-").isdigit() else text


def split_label(label: object) -> list[str]:
    """The parts of a crossed label."""
    parts = _PART.findall(label_text(label))[:-1]
    return [quoted.replace('""', '"') or plain for quoted, plain in parts]


def label_key(label: object) -> str:
    """What two spellings of one label have in common: case, spacing and Unicode form aside."""
    text = label_text(label)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE)
    if text.endswith(".0") and text[:-2].isdigit():  # a code that was saved as a real number
        return text[:-2]
    return " ".join(text.casefold().split()).removesuffix(" 00:00:00")  # a day, as a timestamp


def is_total_word(label: object) -> bool:
    return _TOTAL_WORDS.fullmatch(label_key(label).strip(":.* ")) is not None


def totalled_group(label: object) -> str | None:
    """The key of `North`, for a label such as `North Total`."""
    found = _TOTAL_OF.fullmatch(label_key(label).strip(":.* "))
    return None if found is None else found[1] or found[2]


def has_total_word(label: object) -> bool:
    return is_total_word(label) or totalled_group(label) is not None


def canonical_order(keys: Sequence[str]) -> Ints:
    """The order in which all computing is done, so that the order of rows cannot matter."""
    padded = [(_DIGITS.sub(lambda run: run[0].zfill(20), key), key) for key in keys]
    return np.array(sorted(range(len(keys)), key=padded.__getitem__), dtype=np.int64)


def value_ranks(cells: pd.Series) -> tuple[Floats, pd.Index]:
    """Each cell's rank among the distinct values, with NaN for a gap, and those values in order.

    Text goes in canonical order, and categories go by their values, not by their own order.
    """
    codes, distinct = pd.factorize(cells)
    values = np.asarray(distinct)
    if pd.api.types.infer_dtype(values) in ("string", "mixed", "mixed-integer"):
        order = canonical_order([label_key(value) for value in values])
    else:
        order = np.argsort(values)
    return np.append(np.argsort(order), np.nan)[codes], pd.Index(values[order])


def locate(wanted: Iterable[Hashable], among: Iterable[Hashable]) -> Ints:
    """The position in `among` of each wanted label, or -1."""
    known = _keys_of(among)
    position = {key: index for index, key in enumerate(known)}
    keys = known if _are_same_texts(wanted, among) else _keys_of(wanted)
    return np.array([position.get(key, -1) for key in keys], dtype=np.int64)


def _keys_of(labels: Iterable[Hashable]) -> list[str]:
    """An index of text is slow to go through one by one."""
    return list(map(label_key, labels.tolist() if isinstance(labels, pd.Index) else labels))


def _are_same_texts(first: Iterable[Hashable], second: Iterable[Hashable]) -> bool:
    if not (isinstance(first, pd.Index) and isinstance(second, pd.Index)):
        return False
    return bool(first.inferred_type == second.inferred_type == "string" and first.equals(second))


def counted(count: int, noun: str) -> str:
    """For a message: "1 row", "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def name_some(labels: Iterable[Any], *, near: Iterable[Any] = (), most: int = 5) -> str:
    """A short list for a message, each with its near match in `near` where it has one."""
    listed = list(labels)
    candidates = {label_key(label): label_text(label) for label in near}
    unpadded = {key.lstrip("0"): key for key in candidates}
    names = []
    for label in listed[:most]:
        key = label_key(label)
        close = difflib.get_close_matches(key, list(candidates), n=1, cutoff=0.7)
        match = unpadded.get(key.lstrip("0"), close[0] if close else None)
        hint = "" if match is None else f" (did you mean '{candidates[match]}'?)"
        names.append(f"'{label_to_show(label)}'{hint}")
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(names) + rest


def require_located(
    wanted: Iterable[Hashable], among: Iterable[Hashable], what: str, where: str
) -> Ints:
    """Like `locate`, but every label must be there."""
    labels = list(wanted)
    known = list(among)
    found = locate(labels, known)
    if (found < 0).any():
        lost = [label for label, index in zip(labels, found, strict=True) if index < 0]
        unused = [known[index] for index in np.setdiff1d(np.arange(len(known)), found)]
        raise InputError(
            f"{what} names areas that are not in {where}: {name_some(lost, near=unused)}. "
            "Correct the labels, or use files that cover the same areas."
        )
    return found


def factorize(cells: pd.Series) -> tuple[Ints, pd.Index]:
    """Each cell's number, or -1 if it is missing, and the values that occur."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        codes = cells.cat.codes.to_numpy()
        values = cells.cat.categories
        used = np.zeros(len(values) + 1, dtype=bool)
        for start in range(0, len(codes), _SOME_ROWS):  # the first rows often have them all
            used[codes[start : start + _SOME_ROWS]] = True
            if used[:-1].all():
                return codes, values
    return pd.factorize(cells)  # type: ignore[no-any-return]


def refuse_many_areas(count: int, header: Hashable, source: str) -> None:
    if count > MAX_AREAS:
        raise InputError(
            f"{source}: column '{header}' has {count:,} different values, above the limit of "
            f"{MAX_AREAS:,} areas. If it identifies units, name the area column (`area=`)."
        )


def encode_areas(column: pd.Series, source: str, *, merging: bool = True) -> tuple[Ints, pd.Index]:
    """Each row's area number, and the labels in canonical order."""
    codes, found = factorize(column)
    refuse_many_areas(len(found), column.name, source)
    labels = list(found)
    keys = [label_key(label) for label in labels]
    if "" in keys or codes.min() < 0:
        blank = np.array([*(key == "" for key in keys), True])[codes]
        raise InputError(
            f"{source}: column '{column.name}' is empty in {counted(blank.sum(), 'row')}, first "
            f"in row {column.index[blank.argmax()]}. Give every row its area."
        )
    spellings: dict[str, list[int]] = {}
    for index, key in enumerate(keys):
        spellings.setdefault(key, []).append(index)
    groups = list(spellings.values())
    groups = [groups[index] for index in canonical_order(list(spellings))]
    if merging and len(groups) < len(labels):
        _prefer_common_spelling(groups, labels, np.bincount(codes), source)
    _warn_of_look_alikes({key: labels[group[0]] for key, group in spellings.items()}, source)
    number = np.empty(len(labels), dtype=np.int32)
    for index, group in enumerate(groups):
        number[group] = index
    chosen = [labels[group[0]] for group in groups]
    return number[codes], pd.Index(chosen, name="area", tupleize_cols=False)


def _prefer_common_spelling(
    groups: list[list[int]], labels: list[Any], counts: Ints, source: str
) -> None:
    merged = []
    for group in groups:
        if len(group) > 1:
            group.sort(key=lambda index: (-counts[index], label_text(labels[index])))
            merged.append(" = ".join(f"'{label_text(labels[index])}'" for index in group))
    warn(
        f"{source}: labels that differ only in case, spacing or Unicode form are read as one area: "
        f"{'; '.join(merged[:5])}{' and others' if len(merged) > 5 else ''}. "
        "Rename them if they are different areas."
    )


def _warn_of_look_alikes(labels: dict[str, Any], source: str) -> None:
    seen: dict[str, Any] = {}
    for key, label in labels.items():
        bare = key.strip(".,;:*'\" ").lstrip("0")
        if (
            first := seen.setdefault(bare if bare[:1] == "-" else bare.replace("-", " "), label)
        ) is not label:
            warn(
                f"{source}: '{label_text(first)}' and '{label_text(label)}' look alike but are "
                "read as two areas. If they are one, spell them the same."
            )
            return


def require_unique(labels: Iterable[Hashable], source: str) -> None:
    listed = list(labels)
    repeated = pd.Index([label_key(label) for label in listed]).duplicated()
    if repeated.any():
        names = name_some(listed[index] for index in np.flatnonzero(repeated))
        raise InputError(f"{source} lists an area more than once: {names}. Keep one entry each.")
