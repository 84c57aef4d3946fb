"""When a phase with `duration = auto` is likely to end, and when it must."""

import dataclasses
import math
from collections.abc import Sequence

from hpcsph.bodies.arrangement import _gap_between
from hpcsph.bodies.plan import BodyPlan
from hpcsph.config.parameters import Parameters, Phase
from hpcsph.constants import G
from hpcsph.setup.steps import sound_speed_of

# These two enter only forecasts. The debris stops colliding in some crossing times of the shock,
# but its shear falls below what gravity can hold only in a part of the dynamical time.
_CROSSINGS, _DYNAMICAL_TIMES = 4.0, 0.35
# By three dynamical times, all that is dense has fallen together. A slow impact may take longer
# than that, and a small body would need too many steps.
_MOST_DYNAMICAL_TIMES, _LIMITS_IN_CROSSINGS = 3.0, (8.0, 1000.0)


def merges_next(later: Sequence[Phase]) -> bool:
    """Whether the debris may lose its own flow at the hand-off. Soft contacts carry that on."""
    return not (later and (later[0].settings.is_soft or later[0].settings._is_rubble))


def latest_end(crossing_time: float, density: float) -> float:
    least, most = (count * crossing_time for count in _LIMITS_IN_CROSSINGS)
    return min(max(_MOST_DYNAMICAL_TIMES / math.sqrt(G * density), least), most)


def expected_end(crossing_time: float, density: float, merges: bool) -> float:
    end = max(_CROSSINGS * crossing_time, merges * _DYNAMICAL_TIMES / math.sqrt(G * density))
    return min(end, latest_end(crossing_time, density))


def with_expected_duration(bodies: Sequence[BodyPlan], parameters: Parameters) -> Parameters:
    """For forecasts, with a likely time in place of `auto`."""
    phases, start = list(parameters.phases), 0.0
    for k, phase in enumerate(phases):
        if phase.settings._is_auto:
            assert parameters.impact
            (target, impactor), speed = bodies[:2], parameters.impact.speed
            crossing = (_gap_between(target, impactor) + 2 * impactor.radius) / speed
            crossing += 2 * target.radius / max(sound_speed_of(target, phase), speed)
            end = expected_end(crossing, target.mass / target.volume, merges_next(phases[k + 1 :]))
            settings = dataclasses.replace(phase.settings, duration=max(end - start, start))
            phases[k] = dataclasses.replace(phase, settings=settings)
        start += phases[k].settings.duration * (not phase.settings.settles)
    return dataclasses.replace(parameters, phases=tuple(phases))
