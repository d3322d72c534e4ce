"""Parsing the JSON of a plan or a model, and the formats that it may have."""

import json
from typing import Any

import numpy as np

from allocate.data.labels import name_some
from allocate.errors import InputError

FORMATS = (1, 2, 3)


def parse_record(data: bytes, name: str) -> dict[str, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(record := dict(pairs)) < len(pairs):
            twice = [key for key in record if [pair[0] for pair in pairs].count(key) > 1]
            raise InputError(f"{name} gives {name_some(twice)} twice. Keep one.")
        return record

    def finite(text: str) -> float:
        if np.isinf(value := float(text)):
            raise InputError(f"{name} holds {text}, which is no finite number. Correct it there.")
        return value

    try:
        record = json.loads(
            data, object_pairs_hook=unique, parse_float=finite, parse_constant=finite
        )
    except json.JSONDecodeError as error:
        raise InputError(f"{name} is not valid JSON: {error}. Correct it there.") from None
    except RecursionError:
        record = None
    if not isinstance(record, dict):
        raise InputError(f"{name} must hold one JSON object, in braces.")
    version = record.get("format", 1)
    if isinstance(version, int | float) and version > FORMATS[-1]:
        raise InputError(
            f"{name} has format {version}, and this version of allocate reads up to format "
            f"{FORMATS[-1]}. Upgrade allocate to a newer version."
        )
    if version not in FORMATS:
        raise InputError(
            f"{name}: 'format' must be a number from 1 to {FORMATS[-1]}, not {version!r}."
        )
    return record
