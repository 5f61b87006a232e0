"""Headers that show by their words alone that a column holds no record, such as "Inspector" or "Next inspection"."""

from bayesmaint.spreadsheets.layout.headers import Heading
from bayesmaint.spreadsheets.words import ADVICE, DONE, NOTES, OTHER_LENGTHS, PAPERWORK, PLAIN, head_of, word_set

# The reasons that the account gives for leaving such a column out.
ONLY_NOTES = "notes"
INTENDED = "an intention or a limit, and no record"

_GAUGED = word_set("remaining measured gauged through")
_LENGTHS = word_set("depth length size height")
_FLAWS = word_set("crack flaw defect")
_WHEN = word_set("date time year of on at last taken")
_NOT_THE_DETAIL = word_set("photo photos video coating paint report")
_FINDINGS = word_set("crack result finding reading")


def aside_reason(heading: Heading) -> str:
    """Return why a header shows its column to be harmless, or "" if it does not."""
    words = {*heading.bare, *heading.asides}
    head = head_of(heading.bare)
    is_gauging = head == "thickness" and bool(words & _GAUGED)
    if head in NOTES and not is_gauging:
        return ONLY_NOTES
    if words & ADVICE and not words & DONE:
        return INTENDED
    if head in _LENGTHS and words & OTHER_LENGTHS and not words & _FLAWS:  # "Water depth"
        return ONLY_NOTES
    if words & PAPERWORK and words <= PAPERWORK | _WHEN:  # "Date of issue"
        return ONLY_NOTES
    if head in PLAIN | {"type", "status"} and words & _NOT_THE_DETAIL and not words & _FINDINGS:  # "Coating status"
        return ONLY_NOTES
    return ""
