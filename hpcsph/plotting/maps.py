"""Slices and projections of a field."""

import math
from typing import Any

import numpy as np

from hpcsph.config.settings import SphSettings
from hpcsph.errors import InputError
from hpcsph.numerics.arrays import Array
from hpcsph.plotting.camera import Camera, aim
from hpcsph.plotting.colors import Coloring, coloring, scaled
from hpcsph.plotting.raster import spread
from hpcsph.plotting.style import PlotOptions
from hpcsph.plotting.subject import Subject

_SIDE = 600
_FILLED = 0.35  # A slice is blank where the color field is below this.
_NORMS = {2: 10 / (7 * math.pi), 3: 1 / math.pi}


def _sums(subject: Subject, camera: Camera, values: Array, projected: bool) -> Array:
    """For each pixel the color field, or if projected the column density; and the mean value."""
    matter, pixel = subject.matter, camera.width / _SIDE
    place, mass = camera.in_pixels(matter.spheres["position"], _SIDE), matter.spheres["mass"]
    volume = mass / subject.fields["density"] if "density" in subject.fields else matter.volume
    h = SphSettings.eta * volume ** (1 / matter.dimensions)
    if "smoothing_length" in subject.fields:
        h = subject.fields["smoothing_length"] * subject._widening
    h, dimensions = np.maximum(h, pixel), 2 if projected else matter.dimensions
    place[:, 2] *= not projected
    sums = np.zeros((2, _SIDE, _SIDE))
    weight = _NORMS[dimensions] * (mass if projected else volume) / h**dimensions
    spread(place, h / pixel, weight, values.astype(np.float64), sums)
    sums[1] /= sums[0].clip(1e-300)
    return sums


def _image(subject: Subject, camera: Camera, key: Coloring, projected: bool) -> Array:
    filled, mean = _sums(subject, camera, key.values, projected)
    if key.names is None:
        image = key.colors(mean)
    else:
        image = np.stack([_sums(subject, camera, c, projected)[1] for c in key.colors().T], axis=2)
    image[..., 3] = filled > (0 if projected else _FILLED)
    return image.clip(0, 1)


def _profile(axes: Any, subject: Subject, name: str, options: PlotOptions) -> Coloring:
    x = subject.fields["position"][:, 0]
    key = coloring(subject, name, np.ones(len(x), np.bool_), np.zeros(3), options)
    axes.plot(x, key.values, ".", markersize=3)
    axes.set(xlabel="x (m)", ylabel=key.label, yscale="log" if options.log else "linear")
    if options.limits:
        axes.set_ylim(options.limits)
    if options.width or options.center:
        middle = options.center[0] if options.center else (x.min() + x.max()) / 2
        half = (options.width or np.ptp(x)) / 2
        axes.set_xlim(middle - half, middle + half)
    return key


def draw_slice(axes: Any, subject: Subject, options: PlotOptions) -> Coloring:
    name = options.field or ("density" if "density" in subject.fields else "speed")
    if subject.matter.dimensions < 3 and options.view not in (None, "z"):
        raise InputError(f"{subject.file.path}: is flat, and can only be seen from z.")
    if subject.matter.dimensions == 1:
        return _profile(axes, subject, name, options)
    camera, position = aim(subject, options), subject.fields["position"]
    near = np.abs((position - camera.center) @ camera.basis[2]) < 2 * subject.matter.spacing
    key = coloring(subject, name, camera.sees(position) & near, camera.velocity, options)
    camera.show(axes, _image(subject, camera, key, False), subject)
    camera._mark_point_masses(axes, subject, "slice")
    key.add_key(axes)
    return key


def draw_projection(axes: Any, subject: Subject, options: PlotOptions) -> Coloring:
    """The column density, or a field's mean by mass along the line of sight."""
    camera, position = aim(subject, options), subject.fields["position"]
    if options.field:
        key = coloring(subject, options.field, camera.sees(position), camera.velocity, options)
        image = _image(subject, camera, key, True)
    else:
        column = _sums(subject, camera, np.zeros(len(position)), True)[0]
        key = scaled("column density (kg/m²)", column, column.ravel(), options, log=True)
        image = key.colors()
        image[..., 3] = column > key.limits[0]
    camera.show(axes, image, subject)
    camera._mark_point_masses(axes, subject, "outline")
    key.add_key(axes)
    return key
