"""The network engine: a crack as a dynamic Bayesian network of discrete sizes and growth rates.

Under Paris' law with one slope, a crack's growth integral rises at a steady rate. So with cells that are evenly spaced
in that integral, growth is a plain shift, by an amount that depends only on the class of the rate. Unlike the histories
engine, this one can let the load vary from year to year, and can be written out as conditional tables.

As a process: ``scope`` refuses what the states cannot represent. ``rates``, ``loads`` and ``grid`` discretise the three
axes, where ``placing`` says. ``states`` combines them, ``steps`` holds the maps between times, and ``process`` answers
the protocol.

As tables: ``slices`` is the interface that ``crack_slices`` and ``markov_slices`` meet, and ``histories`` for any other
study. From it, ``dynamic`` builds a two-slice network, and ``diagram`` an influence diagram.
"""
