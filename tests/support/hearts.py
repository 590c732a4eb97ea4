"""A short simulated recording without noise, for tests that add their own."""

from functools import cache

from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import NO_NOISE, Scenario


@cache
def quiet_record(fs_hz=360, n_leads=1, duration_s=30):
    return simulate(Scenario(duration_s=duration_s, fs_hz=fs_hz, n_leads=n_leads, noise=NO_NOISE), seed=0)
