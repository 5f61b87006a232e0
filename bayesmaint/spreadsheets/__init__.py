"""Reading tables as people save them, and writing them.

A reading has three jobs, each with a package that imports only those before it:

1. ``access`` opens a file, and gives a grid of raw cells for each sheet.
2. ``layout`` finds the header, gives each column its role, and turns the lines into rows.
3. ``account`` judges every cell that the caller did not use: it is harmless, or it raises a question.

``reader`` runs the three in turn. ``doubts``, ``message`` and ``asking`` hold the questions and put them to the user.
"""
