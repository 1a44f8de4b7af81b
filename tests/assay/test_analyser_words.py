"""Test the words of a tuberculosis analyser, as it writes them and as people type them."""

import pytest

from screener.analyser_words import parse_analyser_words, shows_resistance


@pytest.mark.parametrize(
    "text, result, words",
    [
        ("trace", "positive", "MTB TRACE DETECTED"),
        ("Very-Low", "positive", "MTB DETECTED VERY LOW"),
        ("low,rif-detected", "positive", "MTB DETECTED LOW; Rif Resistance DETECTED"),
        ("high rif-not-detected", "positive", "MTB DETECTED HIGH; Rif Resistance NOT DETECTED"),
        ("medium/RIF-", "positive", "MTB DETECTED MEDIUM; Rif Resistance NOT DETECTED"),
        ("very_low+rif+", "positive", "MTB DETECTED VERY LOW; Rif Resistance DETECTED"),
        ("trace;rif-indeterminate", "positive", "MTB TRACE DETECTED; Rif Resistance INDETERMINATE"),
        ("pos, rif-", "positive", "MTB DETECTED; Rif Resistance NOT DETECTED"),
        ("rif+", "positive", "MTB DETECTED; Rif Resistance DETECTED"),
        ("MTB DÉTECTÉ TRÈS BAS|", "positive", "MTB DETECTED VERY LOW"),
        ("MTB NÃO DETECTADO", "negative", "MTB NOT DETECTED"),
        ("no-result", "invalid", "NO RESULT"),
    ],
)
def test_typed_words_get_the_standard_form(text, result, words):
    assert parse_analyser_words(text) == parse_analyser_words(words) == (result, words)


@pytest.mark.parametrize(
    "text",
    ["", "pos", "neg", "detected", "MTB", "rif-", "low high", "not low", "trace?", "neg,rif+", "5"],
)
def test_other_text_is_not_understood(text):
    assert parse_analyser_words(text) is None


@pytest.mark.parametrize(
    "detected, not_detected, indeterminate",
    [
        ("DETECTED", "NOT DETECTED", "INDETERMINATE"),
        ("DÉTECTÉ", "NON DÉTECTÉ", "INDÉTERMINÉ"),
        ("DETECTADO", " NÃO DETECTADO", "INDETERMINADO"),
        ("DETECTADO", "NO DETECTADO", "INDETERMINADO"),
    ],
)
def test_only_detected_resistance_counts(detected, not_detected, indeterminate):
    assert shows_resistance(f"MTB {detected}; Rif Resistance {detected}")
    assert shows_resistance(f"FLQ Resistance {not_detected}; Low INH Resistance {detected}")
    assert not shows_resistance(f"Rif Resistance {not_detected}; MTB {detected}")
    assert not shows_resistance(f"Rif Resistance {indeterminate}; MTB {detected}")


@pytest.mark.parametrize(
    "text", ["MTB sensitive", "MTB susceptible", "MTB non-resistant", "MTB+ neg"]
)
def test_words_about_the_drug_never_clear_a_sample(text):
    assert parse_analyser_words(text) is None
