"""A saved model: its own file, or the one in a saved plan."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from allocate.data.labels import name_some
from allocate.errors import InputError
from allocate.files.formats.encoding import to_utf8
from allocate.files.plans.parsing import parse_record
from allocate.files.source import File, fetch
from allocate.models.mse import Model


def read_model(source: File) -> Model | dict[str, Model]:
    """Read a model from JSON: its own file, a saved plan, or one model per study variable.

    Parameters
    ----------
    source : path or open file

    Returns
    -------
    Model, or dict of Model by study variable

    Raises
    ------
    InputError
        If a variance is absent, misspelt or negative, or the plan has no model.

    Examples
    --------
    >>> import io, allocate
    >>> allocate.read_model(io.StringIO('{"sigma2_v": 4.0, "sigma2_e": 25.0}')).sigma2_e
    25.0
    """
    content = fetch(source)
    name = content.name
    record = parse_record(to_utf8(content.read(), name, None), name)
    record.pop("format", None)
    if "areas" in record:
        record = dict(record.get("options") or {}).get("models") or record.get("model") or {}
        if not record or not isinstance(record, dict):
            raise InputError(
                f"{name} is a plan without a model. Use one made with `method='pareto'`."
            )
    return models_from(record, name)


def models_from(record: Mapping[str, Any], name: str) -> Model | dict[str, Model]:
    if record and all(isinstance(value, dict) for value in record.values()):
        return {variable: model_from(value, name) for variable, value in record.items()}
    return model_from(record, name)


def model_from(record: Mapping[str, Any], name: str) -> Model:
    names = [field.name for field in fields(Model)]
    # A misspelt variance would silently count as 0. Other keys, such as a comment, do no harm.
    if unknown := [key for key in record if key not in names and "sigma" in key.lower()]:
        raise InputError(
            f"{name} has unknown keys: {name_some(unknown, near=names)}. Use {', '.join(names)}."
        )
    if absent := [key for key in names[:2] if key not in record]:
        raise InputError(f"{name} lacks {name_some(absent)}. A model needs both variances.")
    try:
        return Model(
            **{key: record[key] for key in names if key in names[:2] or record.get(key) is not None}
        )
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
