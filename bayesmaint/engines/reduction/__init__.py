"""The coarse process: a few hundred states that stand in for a hundred thousand histories during a search.

It is made by state aggregation. ``sampling`` draws histories of each weld, and ``cells`` groups those that look alike.
``model`` holds the cells of every weld, and ``process`` sets them on a calendar. For a long search, ``merging`` goes on
to join the cells of different welds at each stage, once they look alike from then on.
"""
