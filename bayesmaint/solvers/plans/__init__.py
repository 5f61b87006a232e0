"""The search for the best fixed plan, which sees only a process.

Read ``search.py`` first: it shows the way through. Then, in the order of that way:

- ``candidates``: plans, and the grids and the space that hold them.
- ``coarse_search``: what fills the ``pool``, by ``enumeration`` and by a ``beam`` (with its ``trade_off``). Both cost
  plans through ``costing``, and hold them as rows of numbers (``numbering``).
- ``contest``: the choice among the leaders, by their ``confirmation`` on the fine process and the ``correction``
  that follows for the others.
- ``simple_space`` and ``simple_search``: the plans that give each method one rule and one interval.
- ``baseline``: what a plan's VoI is measured from.
- ``settings``: every tuning value.
"""
