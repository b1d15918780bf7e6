"""What every group of settings has in common."""

from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator, model_validator


class Section(BaseModel):
    """A table of a settings file.

    Give each field a default, bounds and a `description`: templates, messages and the reference
    are all made from them. A description starts with "Ours:" where the paper is silent. A field
    whose default is None needs `examples`, for the commented-out line in the template.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )

    @model_validator(mode="before")
    @classmethod
    def _any_letter_case(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        folded = {}
        for key, value in given.items():
            name = str(key).strip().lower().replace("-", "_").replace(" ", "_")
            if name in folded:
                raise ValueError(f"'{name}' is set twice. Remove one of the two")
            field = cls.model_fields.get(name)
            folded[name] = _as_spelt(value, choices(field.annotation)) if field else value
        return folded

    @field_validator("*", mode="before")
    @classmethod
    def _truth_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
            raise ValueError(f"'{str(value).lower()}' is not allowed, as this is not a switch")
        return value


def choices(annotation: Any) -> list[Any]:
    """Return the literal values that a field's type allows."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in choices(part)]


def inner_section(annotation: Any) -> type[Section] | None:
    """Return the section that a field holds, be it alone, optional or in a list or mapping."""
    if get_origin(annotation) is None and isinstance(annotation, type):
        return annotation if issubclass(annotation, Section) else None
    return next(filter(None, map(inner_section, get_args(annotation))), None)


def allowed_values(section: type[Section], name: str) -> str:
    """Say in words which values a setting takes; empty if its type says it all."""
    field = section.model_fields[name]
    if literals := choices(field.annotation):
        return "one of " + ", ".join(map(str, literals))
    bounds = {
        bound: getattr(rule, bound)
        for rule in field.metadata
        for bound in ("gt", "ge", "lt", "le")
        if hasattr(rule, bound)
    }
    if bounds.keys() == {"ge", "le"}:
        return f"from {bounds['ge']:.10g} to {bounds['le']:.10g}"
    words = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
    return " and ".join(f"{words[bound]} {value:.10g}" for bound, value in bounds.items())


def _as_spelt(value: Any, literals: list[Any]) -> Any:
    if isinstance(value, list):
        return [_as_spelt(entry, literals) for entry in value]
    if isinstance(value, str):
        return next((c for c in literals if str(c).lower() == value.strip().lower()), value)
    return value
