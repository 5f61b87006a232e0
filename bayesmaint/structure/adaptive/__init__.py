"""An adaptive policy for a whole structure. In the order for reading:

- ``problem``: the details as members of their groups, the surveys, and the few numbers that tune a policy.
- ``library``: for each detail alone, contingent plans that are good at some price on its being failed.
- ``beliefs``: what is known of every detail and factor, in many lives at once.
- ``sweep``: each detail in turn takes the plan that is best for the structure, given those of the others.
- ``group_run`` and ``run``: the policy itself. It sweeps at each survey and after the results, and takes one step.
- ``look_ahead``: a closer look at the inspections, where the details are very few.
- ``simulation`` and ``tuning``: its cost and reliability, and the search for its numbers.
- ``bound``, ``advice``, ``result``, ``planning`` and ``storage``: what the user gets.
"""
