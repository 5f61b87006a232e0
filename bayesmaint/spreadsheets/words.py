"""The words of headers and titles, by what they do to the meaning of a column."""

import re
from collections.abc import Sequence
from itertools import pairwise

from bayesmaint.spreadsheets.values import text_of


def word_set(text: str) -> frozenset[str]:
    """Return the words of a text as a set."""
    return frozenset(text.split())


def split_camel_case(text: str) -> str:
    """Put a space between the words of a name such as MaxDepth."""
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)


def words_of(text: str) -> list[str]:
    """Split text into words and numbers, in lower case. "MaxDepth2" has three."""
    return re.findall(r"[^\W\d_]+|\d+", split_camel_case(text_of(text)).casefold())


VISITS = word_set(
    """
    inspection inspections inspected survey surveys surveyed campaign test tested testing exam examination check visit
    round annual special intermediate periodic dock docking drydock
    """
)
"""These name an occasion on which a detail was looked at."""

PLAIN = VISITS | word_set(
    """
    a an the of at in on and as for is was when crack cracks flaw flaws defect defects indication ndt nde ndi measured
    measurement measurements reading readings gauged gauging gaugings observed recorded reported found finding findings
    result results record records data log history value values actual true max maximum deepest largest overall approx
    approximate taken made done performed completed executed applied used detected sized service calendar deep long
    """
)
"""These change nothing: "Max depth at survey" is the depth."""

ASIDES = PLAIN | word_set(
    """
    or if any only see below above note notes optional applicable available known text free code type yes no none
    blank utc gmt local iso pcs pieces off select choose one list e g eg etc leave empty where est estimated
    """
)
"""In brackets, these change nothing: "Action (if any)"."""

NAMING = word_set("id no nr number name ref reference tag label identifier")
"""These say that a column holds names: "Joint ID"."""

ADVICE = word_set(
    """
    recommended recommendation recommendations recommend recom rec suggested suggestion advised advice proposed proposal
    planned plan plans planning scheduled schedule due next future pending outstanding intended requested required
    needed deferred deadline expected predicted prediction forecast projected extrapolated allowable allowed
    permissible critical limit limits threshold acceptance criterion criteria target design
    """
)
"""These make a column one of intentions or limits, and not of what happened."""

DONE = word_set("done complete completed performed executed carried made taken actual closed implemented valid")
"""These say that something has happened."""

UNDONE = word_set(
    """
    planned proposed recommended suggested scheduled pending outstanding deferred postponed cancelled canceled void
    voided superseded withdrawn obsolete invalid duplicate tbd tbc todo forecast predicted
    """
)
"""As a cell, these say that a row did not happen, or has yet to."""

NOTES = NAMING | word_set(
    """
    by inspector inspectors surveyor operator technician engineer examiner diver welder author initials signature signed
    witness company contractor client owner yard team shift crew remark remarks comment comments note notes description
    memo info information text source report reports doc document drawing dwg sketch photo photos photograph image
    picture video file link url attachment page sheet rev revision version job order wo po ticket project contract
    invoice certificate cert procedure standard spec wps code class society level qualification serial batch lot
    equipment instrument device probe yoke couplant gain frequency sensitivity calibration weather temperature temp
    humidity wind sea visibility lighting light lux access cleaning preparation surface coating paint material grade
    steel location position orientation direction side frame zone area region deck tank hold bay span elevation level
    distance offset chainage station x y z lat lon latitude longitude angle clock port place site ship vessel hull imo
    structure platform rig bridge turbine asset member component category group priority severity risk cost costs price
    budget duration effort stress range scf load factor curve draft draught speed heading voyage cargo interval width
    thickness diameter radius weight hours minutes spent coverage voltage pressure qc qa cause reason index row line
    entry confidence accuracy tolerance uncertainty
    """
)
"""A header that ends in one of these is about something else: "Repair cost", "Report no", "Inspected by"."""

SECTIONS = word_set(
    """
    identification general details detail geometry load loads loading fatigue inputs input parameters properties model
    outcome action actions repair repairs maintenance follow up condition dimensions size sizes sizing time date
    """
)
"""Above a group of columns, these only say what the group is about."""

OTHER_LENGTHS = word_set(
    """
    water sea dive plate weld leg throat pipe member probe scan coating bracket span sample inspected scanned tested
    examined wave swell team crew
    """
)
"""With one of these, a size is not that of the damage: "Water depth"."""

PAPERWORK = word_set(
    """
    report issue issued entry entered signed sign signature approved approval reviewed review calibration calibrated cal
    certificate cert expiry expires created modified updated edited printed print invoice order revision export exported
    upload uploaded received submitted photo
    """
)
"""With one of these, a date is not that of the inspection: "Report date"."""

_PREPOSITIONS = word_set("of from at in on for to per after before")


def head_of(words: Sequence[str]) -> str:
    """Return the head noun, which says what a column is: "cost" in both "Repair cost" and "Cost of repair"."""
    named = [word for word in words if not word.isdigit()]
    if len(named) > 1 and named[-1] in ("c", "f"):  # degrees
        named.pop()
    for word, following in pairwise(named):
        if following in _PREPOSITIONS:
            return word
    return named[-1] if named else ""
