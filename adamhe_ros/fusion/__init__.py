"""Stamped messages in, estimates and health out. Shared by the node and the replay.

A *source* is a sensor or the model's input. Its `Decoder` makes a `Reading` of each message. A
*stamp* is the time that a message states, and a *receipt* the time at which it arrived. A
*finding* is a sentence for the user about a problem, or a note.

`fusion.py` leads. `kind.py` says what it asks of a kind of model. `timeline.py` gives each reading
its time, `status.py` counts what became of it, and `health.py` judges those counts.
"""
