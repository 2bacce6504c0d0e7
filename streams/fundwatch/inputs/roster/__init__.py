"""A roster: a table with a row for each manager, which stands in for a config.

`sheets` finds the rows, `cells`, `benchmarks` and `rules` read what is written in them, and
`matching` turns them into a config's tables, given the series that the data has.
"""

from fundwatch.inputs.roster.matching import choose_managers
from fundwatch.inputs.roster.sheets import Roster, read_roster, roster_of

__all__ = ["Roster", "choose_managers", "read_roster", "roster_of"]
