"""The web console, its JSON API and the HTML report.

All three show a `snapshot.Snapshot` of the fleet. The report takes one from the engine. The console
gets the latest one from a `source.Source`, of which each transport has its own. Nothing here knows
a method by name: questions, summaries and charts come from the registry.
"""
