"""Tables as people save them, read a block of lines at a time.

`formats.py` turns any file into text, and `layout.py` finds its header. `lines.py` picks out the
lines that are rows, and in `cells.py` pandas turns them into columns. `numbers.py` reads the values
and `clock.py` the times. `doubts.py` and `spans.py` refuse times that only seem right.

pandas is imported where it is called, since the replay of a bag imports this folder too.
"""

from adamhe_ros.offline.tables.folder import find_table
from adamhe_ros.offline.tables.options import TableOptions
from adamhe_ros.offline.tables.table import Row, Table, open_table

__all__ = ["Row", "Table", "TableOptions", "find_table", "open_table"]
