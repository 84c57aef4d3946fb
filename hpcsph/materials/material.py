"""A material: one model of each family, and their constants. It is the section [material.NAME]."""

import copy
from collections.abc import Iterable
from dataclasses import MISSING, dataclass, field, make_dataclass, replace
from typing import Any

from hpcsph.declarations import Condition, Field, setting
from hpcsph.errors import InputError
from hpcsph.materials import _shear_damage, eos, fluidization, fracture, porosity, strength
from hpcsph.materials.model import Constant, Model
from hpcsph.materials.strain_measures import PLASTIC_INCREMENT, SHEAR_RATE
from hpcsph.parsing.values import Choice, FilePath, Function, Number


@dataclass(frozen=True)
class Family:
    models: tuple[Model, ...]
    default: str
    description: str
    when: Condition = field(default_factory=dict)  # Otherwise its model is "none".


FAMILIES = {
    "eos": Family(eos.MODELS, "tillotson", "The equation of state."),
    "strength": Family(
        strength.MODELS,
        "von-mises",
        "The model of strength, which decides how the material carries shear.",
    ),
    "fracture": Family(
        fracture.MODELS,
        "grady-kipp",
        "The model of fracture, which decides how damage grows.",
        {"strength": tuple(model.name for model in strength.MODELS if model.is_solid)},
    ),
    "shear_damage": Family(
        _shear_damage.MODELS,
        "none",
        "The model by which plastic shear strain does damage, beside that of `fracture`.",
        {"strength": tuple(model.name for model in strength.MODELS if model.yield_surface)},
    ),
    "porosity": Family(
        porosity.MODELS,
        "none",
        "The model by which pores are crushed.",
        {"eos": tuple(model.name for model in eos.MODELS if not model.is_gas)},
    ),
    "fluidization": Family(
        fluidization.MODELS,
        "none",
        "The model of acoustic fluidization, in which vibrations weaken rubble. With `block` "
        "they only decay, and with `melosh` they also spread and regenerate.",
        {"strength": tuple(model.name for model in strength.MODELS if model.has_friction)},
    ),
}
ALL_MODELS = tuple(model for family in FAMILIES.values() for model in family.models)


def _by_name(declared: Iterable[Any]) -> dict[str, Any]:
    """Models may share a constant or a field, but may not give one name two meanings."""
    found: dict[str, Any] = {}
    for one in declared:
        if found.setdefault(one.name, one) is not one:
            raise TypeError(f"Two material models declare {one.name!r}. Share it, or rename one.")
    return found


CONSTANTS: dict[str, Constant] = _by_name(c for model in ALL_MODELS for c in model.constants)
_FIELDS = _by_name(
    [
        SHEAR_RATE,
        PLASTIC_INCREMENT,
        *(f for model in ALL_MODELS for f in model.fields),
        *(f for constant in CONSTANTS.values() for f in constant.fields),
    ]
)
MODEL_FIELDS: tuple[Field, ...] = tuple(replace(one, optional=True) for one in _FIELDS.values())
FILE_CONSTANTS = tuple(name for name, c in CONSTANTS.items() if isinstance(c.kind, FilePath))


# Only runs that keep the temperatures use these.
_THERMAL = {
    "heat_capacity": setting(
        Number("J/kg/K", above=0),
        840.0,
        "The specific heat capacity, from which the temperature follows. A table "
        "of state has its own temperatures.",
    ),
    "initial_temperature": setting(
        Number("K", least=0),
        200.0,
        "The temperature of a solid without any energy. By default it is lowered to the coldest "
        "`temperature` of a body. A table of state has its own temperatures.",
    ),
    "melting_point": setting(
        Number("K", above=0),
        1400.0,
        "The melting point without pressure. The `melting_curve` starts there, and `provenance` "
        "counts hotter matter as molten, unless a table of state gives its entropy.",
    ),
}
THERMAL_KEYS = tuple(_THERMAL)


def _settings() -> dict[str, Any]:
    settings = {
        key: setting(Choice(*(m.name for m in f.models)), f.default, f.description, f.when)
        for key, f in FAMILIES.items()
    }
    settings["softening"] = setting(
        Number(least=1e-8, most=1),
        1.0,
        "A factor on the pressure and the shear modulus, which allows longer time steps. A "
        "phase that changes it starts with the pressures that the last phase left.",
    )
    settings["density"] = setting(
        Number("kg/m^3", above=0), MISSING, "The density ρ₀ of the material without load or pores."
    )
    for key, family in FAMILIES.items():
        for constant in (c for model in family.models for c in model.constants):
            users = tuple(model.name for model in family.models if constant in model.constants)
            when = constant.when or {key: users}
            settings[constant.name] = setting(
                constant.kind, constant.default, constant.description, when
            )
    return settings | _THERMAL


_Settings: Any = make_dataclass(
    "_Settings", [(key, Any, one) for key, one in _settings().items()], frozen=True, kw_only=True
)


class Material(_Settings):
    """A frozen dataclass, with a field for each family and for each constant of any model."""

    # The energy at which it is at rest. It follows from the bodies, and so is no setting.
    _rest_energy = 0.0
    _rest_temperature: float | None = None  # A table takes this in its place.

    def _resting_at(self, energy: float, temperature: float | None = None) -> "Material":
        warm = copy.copy(self)
        object.__setattr__(warm, "_rest_energy", energy)
        object.__setattr__(warm, "_rest_temperature", temperature)
        return warm

    @property
    def _has_melting_curve(self) -> bool:
        return self.constants.get("melting_curve") == "simon"

    @property
    def _counts_from_initial(self) -> bool:
        """Whether its energy is 0 at `initial_temperature`."""
        return not (self.is_gas or self.eos == "table")

    def model(self, family: str) -> Any:
        """The one that is in effect."""
        models, name = {m.name: m for m in FAMILIES[family].models}, getattr(self, family)
        if name not in models:
            raise InputError(f"{name!r} is no {family} model. Choose from {', '.join(models)}.")
        applies = all(getattr(self, key) in names for key, names in FAMILIES[family].when.items())
        return models[name if applies else "none"]

    @property
    def models(self) -> list[Model]:
        return [self.model(family) for family in FAMILIES]

    @property
    def constants(self) -> dict[str, Any]:
        """Those of the models that are in effect."""
        return {c.name: getattr(self, c.name) for model in self.models for c in model.constants}

    @property
    def files(self) -> list[str]:
        """Those that its models read."""
        names = [
            value.rpartition(":")[0] if isinstance(CONSTANTS[key].kind, Function) else value
            for key, value in self.constants.items()
            if key in FILE_CONSTANTS and value
        ]
        return list(filter(None, names))

    @property
    def is_gas(self) -> bool:
        return bool(self.model("eos").is_gas)

    @property
    def has_strength(self) -> bool:
        return bool(self.model("strength").is_solid)

    @property
    def initial_distension(self) -> float:
        return float(self.constants.get("distension") or 1.0)

    @property
    def rest_density(self) -> float:
        """Without load or pores. A table or a function has its own, near `density`."""
        own = self.model("eos").rest_density
        return float(own(self) if own else self.density)

    @property
    def bulk_density(self) -> float:
        return float(self.rest_density / self.initial_distension)
