"""From the wide search's valleys to verified optima."""

from collocate_dengue.solver.numerics.meshes import evenly_cut
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.search.scouting import Scout, is_admissible
from collocate_dengue.solver.shooting.pace import pace_for
from collocate_dengue.solver.simulation.replay import Replay

# A control has at least so many levels in the wide search. With more steps than these for each, it is not worth making.
_LEVELS, _MOST_STEPS = 40, 20
# So many valleys are looked at closely, if their rough costs are within this share of the best.
_CONTENDERS, _CLOSE = 3, 0.03
# A valley may gain this many times what the best one gained by being solved exactly, and this share besides.
_HIDDEN_GAIN, _ROUGHNESS = 1.5, 1e-4
# Where the best took no more iterations than this, worse valleys are solved too, so that they can be listed.
_CHEAP = 100
# Seconds for those, and as a multiple of the time so far for the ones that might win.
_LEAST_ALLOWANCE, _ALLOWANCE = 3.0, 2.0


def search_widely(search: Search, trials: list[Replay]) -> bool:
    """False if the model is too stiff for it. The trials share their final time."""
    instance, coarse = search.instance, trials[0].nodes
    levels = evenly_cut(coarse, 1 if instance.stepwise.all() and len(coarse) > _LEVELS else _LEVELS)
    if not (pace := pace_for(instance, levels, trials, _MOST_STEPS * max(_LEVELS, len(levels) // 4))):
        return False
    scout = Scout(instance, search.structure, trials, pace)
    search.survey = survey = scout.survey(trials)
    if not (shots := [shot for shot in survey.shots[:_CONTENDERS] if is_admissible(shot)]):
        return True
    near = [shot for shot in shots if shot.priced - shots[0].priced <= _CLOSE * abs(shots[0].priced)]
    if len(near) > 1 or search.structure.imposed.any() or search.structure.linear.any():
        shots[: len(near)] = sorted(map(scout.closer, near), key=lambda shot: shot.priced)
    first, *others = shots
    search.from_shot(first, levels, coarse)
    cheap = instance.iterations <= _CHEAP and not search.structure.linear.any()
    for shot in others:
        if not (best := search.verified[:1]):
            search.from_shot(shot, levels, coarse)
            continue
        hidden = _HIDDEN_GAIN * max(first.priced - best[0].cost, 0) + _ROUGHNESS * abs(first.priced)
        if shot.priced - hidden < first.priced or cheap:
            with instance.clock.allowing(max(_LEAST_ALLOWANCE, _ALLOWANCE * instance.clock.elapsed)):
                search.from_shot(shot, levels, coarse)
    return True
