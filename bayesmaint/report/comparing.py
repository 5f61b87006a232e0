"""The way in to comparing two revisions. It stands here, above the analysis, as it may also write a page."""

from dataclasses import replace
from pathlib import Path

from bayesmaint.core.cautions import collecting
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, require_writable, write_text
from bayesmaint.core.results import keeps_cautions, with_cautions
from bayesmaint.updating.revisions.comparison import compare_revisions
from bayesmaint.updating.revisions.result import RevisionComparison
from bayesmaint.updating.revisions.revision import Source


@keeps_cautions
def compare(old: Source, new: Source, path: PathLike | None = None) -> RevisionComparison:
    """Return what changed between two revisions of a model, and each change's effect on the pf and on the deadline.

    The changes are made one at a time, so their effects add up to the whole. No plan is searched for in a file: the
    plans are those that the two revisions hold.

    Parameters
    ----------
    old, new
        Each a model file, a posterior that ``Update.save`` wrote, a study, or the result of ``update``.
    path : str or path, optional
        Of a self-contained page to write, ending in .html.

    Returns
    -------
    RevisionComparison
        Its ``plot()`` draws the waterfall of the deadline, and ``plot("probability")`` that of the pf.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> old = bm.load("rough-weld")
    >>> new = old.with_values({"costs.failure": 5000}).with_records([{"time": 3}])
    >>> [change.what for change in bm.compare(old, new).changes]
    ['costs.failure', 'today', 'new record of year 3']
    """
    if path is not None:
        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{path}: the page's name must end in .html. For a PDF, print it from a browser.")
        require_writable(path)
    with collecting() as raised:
        found = compare_revisions(old, new)
    if path is None:
        return with_cautions(found, raised)
    from bayesmaint.report.page.revisions import comparison_page  # it loads matplotlib

    found = with_cautions(replace(found, path=str(path)), raised)
    write_text(path, comparison_page(found))
    return found
