"""The short cut for a calm wall, against the same guards when they judge every reading."""

import numpy as np
import pytest

from labctl.config import load_experiment
from labctl.instruments import Block, Stream
from protocols.acquisition.sampling import Sampler
from protocols.guards.panel import Guards
from protocols.guards.wall import WallWatch

EXPERIMENT = load_experiment("chf-ramp", "split-flow")
WALL, RATE, BLOCK, SECONDS = "T_left1", 5000, 200, 12
MISHAPS = {
    "runaway": lambda age, size: 2 * size * age,
    "creep": lambda age, size: 0.03 * size * age,
    "jump": lambda age, size: 8 * size * (age > 0),
    "drop": lambda age, size: -5 * size * (age > 0),
    "spike": lambda age, size: size * ((age > 0) & (age < 0.002)),
    "gap": lambda age, size: np.where((age > 0) & (age < 0.002), np.nan, 0.0),
}


class Watched:
    """One wall's guards, from readings to trips."""

    def __init__(self, readings, container, stepped_at=-100.0):
        sampler, self.trips, self.states = Sampler(EXPERIMENT.rig, 0.5), [], []
        self.signal = signal = sampler.signals[WALL]
        guards = Guards(EXPERIMENT, sampler.signals, lambda trip: self.trips.append(signal.t))
        sampler.add_stream(stream := Stream((WALL,), BLOCK / RATE, lambda: None, polled=False))
        self.watch = watch = guards.wall.watches[WALL]
        guards.step(stepped_at, 100.0)
        guards.wall.learner.memory.see(0.0, 0.0)
        for first in range(0, len(readings), BLOCK):
            values = container([readings[first : first + BLOCK]])
            sampler.take(stream, Block(first / RATE + 0.003, 1 / RATE, values), 0.0)
            self.states.append((watch.t, watch.value, watch.before, watch.outliers.doubted))
            if self.trips:
                break
        watch.catch_up(guards.wall.learner.memory.explained(watch.t))


@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.parametrize("seed", range(8))
def test_a_calm_wall_is_cut_when_it_would_have_been_anyway(monkeypatch, mishap, seed):
    chance, t = np.random.default_rng(seed), np.arange(SECONDS * RATE) / RATE
    start = [330.0, 405.0, 421.5, 330.0][seed % 4]  # the limit is 423.15 K
    stepped_at, step = (0.0, 8 * -np.expm1(-t / 4)) if seed % 4 == 3 else (-100.0, 0.0)
    readings = (
        start + step + chance.normal(0, 0.1, len(t)) + 0.15 * np.sin(t * chance.uniform(0.5, 5))
    )
    readings += MISHAPS[mishap](np.maximum(t - chance.uniform(4, 6), 0), chance.uniform(8, 20))
    container = np.array if seed < 4 else lambda rows: [row.tolist() for row in rows]
    quick = Watched(readings, container, stepped_at)
    monkeypatch.setattr(WallWatch, "takes_calmly", lambda *_: False)
    full = Watched(readings, container, stepped_at)

    assert quick.trips == full.trips
    assert quick.states == full.states
    assert quick.signal.history == full.signal.history
    assert quick.watch.limit.rate == full.watch.limit.rate
    assert quick.watch.suspect_since <= full.watch.suspect_since
    assert -0.02 < quick.watch.level - full.watch.level < 1e-9
    assert quick.watch.swing == pytest.approx(full.watch.swing, abs=0.01)
    assert full.trips or mishap not in ("runaway", "jump", "drop")


@pytest.mark.parametrize(("level", "most", "least"), [(330.0, 10, 1), (421.5, 900, 900)])
def test_few_readings_of_a_calm_wall_are_judged_but_all_near_the_limit(
    monkeypatch, level, most, least
):
    see, judged = WallWatch.see, []
    monkeypatch.setattr(WallWatch, "see", lambda *given: judged.append(see(*given)))
    Watched(np.random.default_rng(0).normal(level, 0.1, SECONDS * RATE), np.array)
    assert least <= len(judged) <= most
