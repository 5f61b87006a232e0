"""``policy``: from a study to an adaptive policy that can be read, saved and asked.

``planning`` is the way through. It settles the ``offer``, finds the best of the ``fixed_plans``, and has ``searching``
improve on them on a small process. The figures come from the ``fine`` processes, and ``reporting`` sets them out.
"""
