"""Learning tables from data. Read ``cases``, ``priors``, ``estimation`` and ``completions``, in that order."""
