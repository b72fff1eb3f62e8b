"""Agencies' words for how far a fire is under control, and their unit of its size."""

import re
import unicodedata

from state.observations import Control

HECTARES_AN_ACRE = 0.404686
UNKNOWN_SIZES = (-1, -999, -9999)  # any other negative size is a fault

# In order: "out of control" and "being controlled" hold the words of later stages.
_STAGES: tuple[tuple[Control, str], ...] = (
    (
        "active",
        r"^oc$|out ?(of )?(control|cntrl)|\b(not( yet)? |un)(under control|contained|controlled|held)",
    ),
    ("active", r"hors (de )?controle|fuera de control|\bfire of note|^(new|going|burning|em curso)$"),
    (
        "held",
        r"^bh$|\bhe?ld\b|\bholding|being (controlled|contained)|\bpartial|contenu|estabilizado|resolucao",
    ),
    ("controlled", r"^uc$|under ?(control|cntrl)|controlled|contained|patrol|maitrise|controlado|conclusao"),
    ("out", r"^(ex|out|safe|inactive)$|\bout$|\bextin|eteint"),
    ("active", r"^a[ck]?tiv|\bactive\b"),
)


def control_of(words: str) -> Control:
    """Empty for words that are not known."""
    plain = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode().lower()
    plain = " ".join(re.findall("[a-z]+", plain))
    return next((stage for stage, pattern in _STAGES if re.search(pattern, plain)), "")
