"""From a table of inspections to each detail's records.

``reading`` runs the steps. ``subject`` and ``vocabulary`` tell the table reader what such a table holds. ``names``
sorts its rows by detail. ``times``, ``rows``, ``sizes`` and ``counts`` turn each row into a record. ``identity``,
``sequence`` and ``remarks`` then doubt what only the records can show to be wrong. ``adding`` puts them in a study.
"""
