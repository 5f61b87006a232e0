"""The histories engine: a decision process whose states are the nodes of a quadrature over histories of damage.

A weld's uncertain quantities fix its whole history. So every probability is an integral over the standard normal
variables behind them, and a belief is a vector of weights on the nodes. The method is line sampling (Koutsourelakis,
Pradlwarter and Schuëller, 2004). One coordinate, the *line*, is cut into *panels* wherever an *event* happens, such as
"the crack reaches 2 mm by year 10", and each panel has its exact probability. What is left is a smooth function of the
other coordinates, which ordinary rules integrate. A *point* is a node of those rules, and a line runs through each.

From a request to a process, in the order of reading:

1. ``observables`` and ``weld_ages`` list the events that the request can ask about.
2. ``welds`` gives each weld a ``space`` of coordinates: ``paris_space`` with closed forms, or ``rotated_space``.
   ``gauges`` says where those that a gauge reads need edges.
3. ``rules`` chooses the rules across the line, and ``fitting`` adapts them to the events, once for all levels.
4. ``histories`` lays the points of one level, and ``line`` the nodes along the line through each.
5. ``merging`` joins the histories that nothing can tell apart into ``states``.
6. ``process`` answers the protocol from those states.

Quantities that a repair keeps are the same in the old weld and the new. So all welds use the same *shared nodes* for
them, and are independent given the shared node.
"""
