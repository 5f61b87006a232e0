"""Comparing two revisions of a model.

In the order for reading: ``revision`` opens one, ``differences`` finds what changed and ``pairing`` which records were
corrected, ``steps`` makes the changes one at a time, ``comparison`` joins these, and ``result`` words the outcome.
"""
