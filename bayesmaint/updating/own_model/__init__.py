"""The physics and the records inside a user's own PyMC model, with gradients, and from its posterior to a study.

In the order for reading:

- ``entry``: ``damage_at`` and ``observe``. It loads PyMC only where it is needed.
- ``details``: the records of one detail or many, weld by weld.
- ``quantities``: the user's expressions, and the study's priors for the rest.
- ``given``: the checks of what the user gives, and the law that holds for any such value.
- ``laws``: the damage in PyTensor, by closed forms or through ``numerical``.
- ``observed``: the records as observed variables, with the probabilities of ``probabilities``.
- ``jumps``: where the likelihood jumps, and records that contradict each other.
- ``ledger``: what a model and its draws say of the records that they hold.
- ``handover``: what ``with_draws`` takes from them for one detail.
"""
