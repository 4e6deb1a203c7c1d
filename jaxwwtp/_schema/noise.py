"""A study's table of noise, whose keys are the settings of the registered kinds."""

import dataclasses

from pydantic import model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from jaxwwtp._common.errors import InputError, require_choice, require_known
from jaxwwtp._common.toml_files import Section
from jaxwwtp._schema.annotations import section_class, toml_type, type_hints
from jaxwwtp._schema.values import Pair
from jaxwwtp.noise import Censored
from jaxwwtp.noise._base import KINDS, Noise


class NoiseSection(Section):
    """The kind of noise and its settings. `limit` makes it censored, and `quiet` measures it."""

    kind: str = "normal"
    limit: float | dict[str, float] | None = None
    quiet: Pair | None = None
    drift: bool | None = None

    @classmethod
    def known_keys(cls) -> list[str]:
        """Its own keys, and the settings of every kind."""
        return list(_with_settings(tuple(KINDS.values())).model_fields)

    @model_validator(mode="wrap")
    @classmethod
    def _check_settings(
        cls, table: object, validate: ModelWrapValidatorHandler["NoiseSection"]
    ) -> "NoiseSection":
        """Kinds can be added at any time, so their settings are looked up as a file is read."""
        if cls is not NoiseSection or not isinstance(table, dict):
            return validate(table)
        # The chosen kind comes last, so its types hold where kinds share a setting's name.
        names = sorted(KINDS, key=lambda name: name == table.get("kind", "normal"))
        return _with_settings(tuple(KINDS[name] for name in names)).model_validate(table)


def _with_settings(kinds: tuple[type[Noise], ...]) -> type[NoiseSection]:
    if kinds not in _SECTIONS:
        _SECTIONS[kinds] = _section_for(kinds)
    return _SECTIONS[kinds]


_SECTIONS: dict[tuple[type[Noise], ...], type[NoiseSection]] = {}


def _section_for(kinds: tuple[type[Noise], ...]) -> type[NoiseSection]:
    fields = {}
    for kind in kinds:
        hints = type_hints(kind)
        for field in _settings_of(kind):
            if field.name not in NoiseSection.model_fields:
                fields[field.name] = (toml_type(hints.get(field.name)), None)
    return section_class("NoiseSection", NoiseSection, fields)


def _settings_of(kind: type[Noise]) -> list[dataclasses.Field[object]]:
    return [field for field in dataclasses.fields(kind) if field.init]


def build_noise(section: NoiseSection) -> Noise:
    """The noise that a table describes."""
    settings = section.given()
    if settings.keys() & {"quiet", "drift"}:
        raise InputError('"drift" goes with "quiet", and both belong in the [noise] of the study.')
    require_choice(name := settings.pop("kind", "normal"), KINDS, "The kind of noise")
    fields = {field.name: field for field in _settings_of(KINDS[name])}
    limit = None if "limit" in fields else settings.pop("limit", None)
    require_known(settings, fields, f'Noise of the kind "{name}"', "setting")
    for key, field in fields.items():
        if key not in settings and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f'Noise of the kind "{name}" needs the setting "{key}".')
    noise = KINDS[name](**settings)
    return noise if limit is None else Censored(limit, noise)
