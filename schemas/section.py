"""What every section of `study.toml` is made of."""

from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer

from schemas.passwords import without_passwords


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


AnyCase = BeforeValidator(_lower)
OneOrMore = BeforeValidator(_listed)
WithoutPasswords = PlainSerializer(without_passwords)  # in every dump of the settings, and so in the manifest


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
