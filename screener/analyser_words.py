"""Understand a tuberculosis analyser's own words, as it writes them or as a person types them."""

import re
import unicodedata

from screener.panel import Result

# For each word of the analyser, its other spellings and its French, Portuguese and Spanish forms.
_SPELLINGS = {
    "not": "non no nao",
    "detected": "detecte detectee detectado detectada pos positive",
    "not detected": "neg negative",
    "indeterminate": "indet indetermine indeterminee indeterminado indeterminada",
    "trace": "traces traco tracos traza trazas",
    "very": "tres muito muy",
    "low": "bas baixo bajo",
    "very low": "verylow",
    "medium": "moyen medio",
    "high": "eleve alto",
    "rif": "rifampicin rifampin rifampicine rifampicina",
    "resistance": "resistencia",
    "result": "resultat resultado",
}
_ENGLISH = {word: english for english, words in _SPELLINGS.items() for word in words.split()}

# These patterns are compiled when they are first used, since most commands need none.
_SIGN_AFTER_RIF = r"\brif\s*([+-])(?:ve)?(?=\s*(?:$|[,;|/]))"
# These words are about the drug. "MTB sensitive" and "MTB not resistant" are no negatives.
_WORD_AFTER_RIF = r"\b(rif (?:resistance )?)(not resistant|sensitive|susceptible|resistant)\b"
_NO_RESULT = r"(not ?|pas de |sem |sin )result|noresult"
_GRADE = "trace|very low|low|medium|high"
_POSITIVE = (
    rf"(?P<mtb>mtb )?(?:(?P<before>{_GRADE}) )?(?P<detected>detected )?(?:(?P<after>{_GRADE}) )?"
    r"(?:rif (?:resistance )?(?P<rif>detected|not detected|indeterminate) )?"
)
_RESISTANCE = r"\bresistance (?:(?!not )\w+ ){0,3}detected\b"

# What a GeneXpert shows for tuberculosis, apart from a plain negative. The page offers these.
TB_RESULTS = [
    "MTB TRACE DETECTED",
    *(
        f"MTB DETECTED {grade}; Rif Resistance {rifampicin}"
        for rifampicin in ("NOT DETECTED", "DETECTED", "INDETERMINATE")
        for grade in ("VERY LOW", "LOW", "MEDIUM", "HIGH")
    ),
    "ERROR",
    "INVALID",
    "NO RESULT",
]


def is_about_resistance(text: str) -> bool:
    """Return whether the text speaks of a drug's result, as "Rif Resistance" does."""
    return "resistance" in _in_english(text).split()


def shows_resistance(words: str) -> bool:
    """Return whether the words report resistance to a drug, in any of the analyser's languages."""
    return any(
        re.search(_RESISTANCE, _in_english(phrase)) for phrase in re.split(r"[;|,\n]", words)
    )


def says_all_of(words: str, other: str) -> bool:
    """Return whether `words` state everything that `other` does, in any language or spelling."""
    if not other or words == other:
        return True
    one, two = (re.fullmatch(_POSITIVE, f"{_in_english(text)} ") for text in (words, other))
    if not (one and two):
        return (parse_analyser_words(words) or words) == (parse_analyser_words(other) or other)
    grade, other_grade = (match["before"] or match["after"] for match in (one, two))
    return other_grade in (None, grade) and two["rif"] in (None, one["rif"])


def parse_analyser_words(text: str) -> tuple[Result, str] | None:
    """Return the result for text such as "low, rif+", and the analyser's English words for it.

    Any other text gives None, and so does a plain "pos" or "neg".
    """
    english = _in_english(text)
    if re.fullmatch(_NO_RESULT, english):
        return Result.INVALID, "NO RESULT"
    # "MTB-" and "trace?" say something else than their letters do.
    if re.search(r"[?<>]|-\s*$", re.sub(_SIGN_AFTER_RIF, "", text.casefold())):
        return None
    if english == "mtb not detected" and "+" not in text:
        return Result.NEGATIVE, "MTB NOT DETECTED"
    match = re.fullmatch(_POSITIVE, f"{english} ")
    if not match or (match["before"] and match["after"]):
        return None
    grade, rif = match["before"] or match["after"], match["rif"]
    # "rif-" alone is not enough, since a person may also type it for a negative test.
    if not (grade or rif == "detected" or (match["detected"] and (match["mtb"] or rif))):
        return None
    words = "MTB TRACE DETECTED" if grade == "trace" else f"MTB DETECTED {grade or ''}"
    words = words.upper().strip()
    return Result.POSITIVE, f"{words}; Rif Resistance {rif.upper()}" if rif else words


def without_accents(text: str) -> str:
    """Return the text with each accented letter replaced by the plain one."""
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


def _in_english(text: str) -> str:
    """Return the text's words in lower case and in English, with one space between them."""
    text = without_accents(text).casefold()
    text = re.sub(_SIGN_AFTER_RIF, lambda sign: "rif pos" if sign[1] == "+" else "rif neg", text)
    text = " ".join(_ENGLISH.get(word, word) for word in re.findall(r"[^\W_]+", text))
    return re.sub(
        _WORD_AFTER_RIF,
        lambda found: found[1] + ("detected" if found[2] == "resistant" else "not detected"),
        text,
    )
