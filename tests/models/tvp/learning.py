"""Geweke's test needs a Markov chain, and so a sampler that has stopped learning about its moves."""

import numpy as np


def stop_learning(state, rng):
    """Any fixed weights must do, so these are random. So many trials leave no gain."""
    state["rise"] = rng.normal([1, 0.5, 0, -0.5, -1], 0.2, state["rise"].shape)
    state["log_share"] = rng.normal(-1, 0.5, state["log_share"].shape)
    state["wander"], state["level"] = rng.random(state["wander"].shape), np.array([-20.0])
    for name in ("trials", "climbs", "visits", "watched"):
        state[name] = state[name] + 1e12
