"""Short simulated recordings."""

from functools import cache

from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import NO_NOISE, Noise, Scenario


@cache
def quiet_record(fs_hz=360, n_leads=1, duration_s=30):
    """Without noise, for tests that add their own."""
    return simulate(Scenario(duration_s=duration_s, fs_hz=fs_hz, n_leads=n_leads, noise=NO_NOISE), seed=0)


def heart_at_rest(duration_s=60, seed=0, **settings):
    """With the usual offset, wander, hum and muscle noise, but no movements."""
    settings.setdefault("noise", Noise(movements_per_hour=0))
    return simulate(Scenario(duration_s=duration_s, **settings), seed)
