"""Units of volume, flow and money, and the ways that exports spell them."""

import re
import unicodedata

_US_GALLON_ML = 3.785411784e-6
_IMPERIAL_GALLON_ML = 4.54609e-6
_CUBIC_FOOT_ML = 0.3048**3 / 1000

VOLUME_UNITS = {
    "Ml": 1.0,
    "m3": 1e-3,
    "l": 1e-6,
    "us_gal": _US_GALLON_ML,
    "imp_gal": _IMPERIAL_GALLON_ML,
}
"""Megalitres in one of each unit of volume."""

FLOW_UNITS = {
    "Ml/d": 1.0,
    "m3/d": 1e-3,
    "m3/h": 24e-3,
    "m3/s": 86.4,
    "l/s": 0.0864,
    "us_mgd": 1e6 * _US_GALLON_ML,
    "imp_mgd": 1e6 * _IMPERIAL_GALLON_ML,
    "cfs": 86_400 * _CUBIC_FOOT_ML,
}
"""Megalitres a day in one of each unit of flow."""

CURRENCY_SIGNS = {"GBP": "£", "EUR": "€", "USD": "$"}
TURBIDITY_UNITS = {"NTU": 1.0}
FACTORS = VOLUME_UNITS | FLOW_UNITS | TURBIDITY_UNITS
UNITS_OF = {
    "reading": VOLUME_UNITS,
    "volume": VOLUME_UNITS,
    "flow": FLOW_UNITS,
    "turbidity": TURBIDITY_UNITS,
}

_REWRITES = (
    (r"megalit(re|er)s?", "ml"),
    (r"lit(re|er)s?|ltrs?", "l"),
    (r"cubicmet(re|er)s?|cum(?!ec)|cbm|^kl", "m3"),
    (r"gallons?|gals", "gal"),
    (r"imperial|^uk", "imp"),
    (r"per", "/"),
    (r"days?$", "d"),
    (r"(hours?|hr)$", "h"),
    (r"(seconds?|sec)$", "s"),
    (r"/", ""),
)
_SPELLINGS = {re.sub(r"[_/]", "", name.lower()): name for name in FACTORS} | {
    "lps": "l/s",
    "cumec": "m3/s",
    "cumecs": "m3/s",
    "ft3s": "cfs",
    "fnu": "NTU",
    "ftu": "NTU",
}
_MGD = ("us_mgd", "imp_mgd")
_AMBIGUOUS = {"mgd": _MGD, "mgald": _MGD, "gal": ("us_gal", "imp_gal")}
# Units that we do not convert. They are known only so that none is taken for the default.
_FOREIGN = re.compile(
    r"(us|imp)?(gp[smhd]|gal(s|min|h|d))|lp[mhd]|l(min|h|d)|m3min|mlh|mg|tcmd?"
    r"|(k|m|x?1?,?000s?|thousands?|millions?)(us|imp)?(gal|m3|l)d?|ft3|cuft|[ch]cf|af|acref(ee)?t"
)


def _unit_key(text: str) -> str:
    text = re.sub(r"[\s_.^()\[\]-]", "", unicodedata.normalize("NFKC", text).lower())
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return text


def is_unit(text: str) -> bool:
    """Tell whether the text spells a unit, even an ambiguous one or one that we do not convert."""
    key = _unit_key(text)
    return key in _SPELLINGS or key in _AMBIGUOUS or bool(_FOREIGN.fullmatch(key))


def contradicts(text: str, unit: str) -> bool:
    """Tell whether the text spells a unit that cannot be this one.

    >>> contradicts("MGD", "us_mgd"), contradicts("MGD", "Ml/d"), contradicts("north", "Ml/d")
    (False, True, False)
    """
    key = _unit_key(text)
    return is_unit(text) and unit not in _AMBIGUOUS.get(key, (_SPELLINGS.get(key),))


def unit_named(text: str, measure: str | None = None) -> str:
    """Return our name for a unit. Raises ValueError unless it is one, and suits the measure.

    >>> unit_named("m³ per hour"), unit_named("ML/day", "flow")
    ('m3/h', 'Ml/d')
    """
    key = _unit_key(text)
    if key in _AMBIGUOUS:
        raise ValueError(
            f'"{text}" is ambiguous, as US and imperial gallons differ by a fifth; '
            + 'set unit to "{}" or "{}"'.format(*_AMBIGUOUS[key])
        )
    allowed = UNITS_OF[measure] if measure else FACTORS
    if key not in _SPELLINGS and is_unit(text):
        raise ValueError(
            f'"{text}" is not a unit that lsr converts; give the values in one of '
            + ", ".join(allowed)
        )
    if _SPELLINGS.get(key) not in allowed:
        what = f"a unit of {measure}" if measure else "a known unit"
        raise ValueError(f'"{text}" is not {what}; set unit to one of {", ".join(allowed)}')
    return _SPELLINGS[key]
