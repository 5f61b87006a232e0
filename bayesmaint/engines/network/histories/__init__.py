"""Any deterioration as the hidden nodes of a network, with tables that are counted from weighted histories.

The damage of most laws is no Markov chain: what a wall loses next year depends on its coating's life as well as on its
rate. But a weld's uncertain quantities fix its whole history. So the hidden state is a *class* of like histories, which
lasts until a repair, together with the weld's origin and age. The size follows from those, and nothing smears.

``crack_slices`` is the second mechanism for this job. It stays because only it can let the load vary from year to year,
and because its sizes are a Markov chain, in which a user can edit the growth. Tests compare the two on one crack.

In the order of reading: ``sample`` draws the histories, and ``classes`` groups them. ``bands`` cuts the size into
states, and ``tables`` counts what a class does. ``yearly`` lays those tables out for a dynamic network, with
``records`` as its evidence, and ``staged`` for an influence diagram.
"""
