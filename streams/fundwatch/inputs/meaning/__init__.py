"""The third pass, from columns to series.

`interpret` settles a table's dates and frequencies (`timelines`), whether each column holds prices
or returns (`roles`), and the units of the returns (`units`). Each question is answered by the
user's options, or else by the headings, the values and the series' earlier files (`conventions`).
Where those leave it open, an `AmbiguityError` asks.
"""

from fundwatch.inputs.meaning.events import interpret_events
from fundwatch.inputs.meaning.series import check_sheets_agree, interpret

__all__ = ["check_sheets_agree", "interpret", "interpret_events"]
