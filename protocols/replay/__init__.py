"""Feed a recorded log through the steady-state rule and the guards of a live run."""

from protocols.replay.log import Replay, Rules, replay

__all__ = ["Replay", "Rules", "replay"]
