"""When sensors disagree, run the last minute again under each explanation, and take the cheapest.

A *track* is one quantity of one sensor (`tracks.py`). An *explanation* says what was wrong with
some tracks, or with the model of the world, and when (`explanations.py`). An *account* is a set of
them. Its *cost* is the misfit that it leaves (`history.py`) plus their prices (`prices.py`).

`search.py` looks for a cheaper account. Start reading at `diagnosis.py`, which decides when to
search. `ties.py` follows the accounts that fit as well, `corrections.py` corrects the readings, and
`wording.py` tells the user. `repeats.py` is the one check that needs no second sensor.
"""
