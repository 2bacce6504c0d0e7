"""`fundwatch worker`: the router, the Faust agent and the periodic worker.

docs/guarantees.md says how they fit together.
"""
