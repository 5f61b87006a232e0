"""Adaptive policies for a process: a finite-horizon POMDP, with or without constraints on the probability of failure.

``search.best_policy`` is the one entry. It calls on these solvers, each of which has its own settings.

- ``exact`` enumerates the runs of signals, where they are few enough.
- ``point_based`` finds good policies, whose costs are upper bounds. It works on ``layers`` and ``alpha_vectors``.
- ``bound_search`` raises a lower bound, held in a ``belief_graph``, by ``interpolation`` between beliefs.
- ``multipliers`` turns the constraints of a ``problem`` into costs, so that the solvers above serve for them too.
  Their solutions come from ``relaxation``, and gather in ``candidates``. A ``deadline`` makes the bound tighter.
- ``rounding`` and ``decision_tree`` then find a policy that holds the constraints without tossing a coin.
  ``corrections`` aims them at the constraints of the fine process.

``rewiring`` changes a finished policy ``graph`` a stage at a time. ``rounding`` builds on it, as do ``thinning``, which
makes a policy small, and ``ties``, which settles on the safe side whatever the costs leave open.

Arrays are described by their axes, as in ``[belief, signal, action]``. *Figures* are a policy's expected cost, followed
by its *ratios*: for each constraint, the probability over its limit.
"""
