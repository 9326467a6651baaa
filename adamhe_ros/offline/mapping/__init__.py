"""Survey the anchors whose places are unknown or rough, from a recording.

`heard.py` reads each sighting with its id. `first_places.py` places each anchor as soon as a replay
has seen enough of it. `adjusting.py` then fits all places together with the whole path, and
`surveying.py` leads.
"""

from adamhe_ros.offline.mapping.surveying import Map, survey_anchors

__all__ = ["Map", "survey_anchors"]
