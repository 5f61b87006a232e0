"""Groups of details as systems, which fail when k of their details are failed at once.

Given the factors that they share, the details of a group are independent. So each is modelled alone, at each node of
a grid of the factors, and the group's figures are sums over that grid. In the order for reading:

- ``demands``: what is shared, and what a group's failure costs.
- ``factors`` and ``posterior``: the grid, and what the records say of it.
- ``stages``, ``dynamics`` and ``member``: one detail's staged process as matrices, with a state for having failed.
- ``risk``: from the details' chances of being failed to the group's, and back to each detail's importance.
- ``plan_tables``, ``plan_search`` and ``planning``: the fixed plan. The policy is in ``structure/adaptive``.
"""
