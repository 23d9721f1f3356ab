"""Names and units in column headers."""

import re
import unicodedata

from labctl import units

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.DOTALL)
# Only spellings that are no common subscripts: `T_in` is not in inches, nor `rho_l` in litres.
_PLAIN_UNIT = (
    r"(?:[kM]?W|k?J|k?g|[kM]?Pa|m?N|K)(?:[_/](?:[cm]?m\^?[23²³]?|kg|[shK]|min)+)+"
    r"|[°º] ?[CF]|℃|deg_?[CF]|[CFK]|[kM]?Pa|m?bar[ag]?|psi[ag]?|Pa_s|[mk]?W|m?[VA]|[oO]hm|Hz"
    r"|[mcuµ]?m2?|m?s|sec|seconds|minutes|hours|%"
)
_SUFFIXED = re.compile(rf"(.+?)(?:_|\s*[/,]\s*|\s+(?:in\s+(?=°))?)({_PLAIN_UNIT})", re.DOTALL)
# In a header whose case was changed. `T_c` and `T_f` stay a critical and a fluid temperature.
_SUFFIXED_ANY_CASE = re.compile(
    rf"(.+?)_(?=..|(?<=\w{{5}})[cks])({_PLAIN_UNIT})", re.DOTALL | re.IGNORECASE
)
_TIME_SUFFIXED = re.compile(r"(t|time|elapsed|elapsed.time)[\s_/,]+(min|h|hr|us)", re.IGNORECASE)
_LOGGER_SPELLINGS = {
    **dict.fromkeys(("vdc", "volt", "volts"), "V"),
    **dict.fromkeys(("adc", "amp", "amps"), "A"),
    **dict.fromkeys(("ohm", "ohms"), "ohm"),
    **dict.fromkeys(("watt", "watts"), "W"),
    **dict.fromkeys(("sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("ﾟc", "゜c", "oc", "deg.c", "â°c"), "°C"),
}
# No laboratory means megametres by `Mm` or megavolts by `MV`: the header's case was changed.
_SYMBOLS = "Pa kPa MPa bar mbar psi m mm cm um kg s ms h min W kW J kJ K Hz V mV A mA"
_BY_LOWER_CASE = {symbol.lower(): symbol for symbol in _SYMBOLS.split()} | {"c": "C"}
# What a row of units holds besides the units that labctl computes with.
_UNIT_ROW_WORD = re.compile(
    r"[-–1#%]|\[.*\]|\(.*\)|no\.?|time|date|ts|rn|a\d{4,}|[ymdhs:/. -]{5,}"
    r"|%rh|rpm|gpm|s?lpm|m?l/\w+",
    re.IGNORECASE,
)
_LONGEST = 300


def fold(name: str) -> str:
    """`name` without what people vary: case, spaces, underscores and the shape of brackets."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_\u200b\ufeff]+", "", plain).replace("[", "(").replace("]", ")")


def split_header(header: str) -> tuple[str, str | None]:
    """The name and the unit in `T_in [degC]`, `T_in (C)`, `T_in / °C` or `T_in_C`."""
    if len(header) > _LONGEST:
        return header, None
    plain = header.translate(str.maketrans("（）［］", "()[]"))
    if (match := _BRACKETED.fullmatch(plain)) and match[1]:
        return match[1].rstrip("_ "), clean_unit(match[2] or match[3] or "")
    for pattern in (_TIME_SUFFIXED, _SUFFIXED, _SUFFIXED_ANY_CASE):
        if match := pattern.fullmatch(header):
            unit = re.sub(r"(?i)(?<=deg)_|(?<=pa)_", " ", match[2])
            return match[1], clean_unit(unit.replace("_", "/"))
    return header, None


def clean_unit(text: str) -> str | None:
    unit = text.strip()
    if unit[:1] + unit[-1:] in ("[]", "()"):
        unit = unit[1:-1].strip()
    unit = _LOGGER_SPELLINGS.get(unit.casefold(), unit)
    return re.sub(r"(?<![^\W\d])[A-Za-z]+(?![^\W\d²³])", _symbol, unit) or None


def _symbol(match: re.Match[str]) -> str:
    word = match[0]
    return word if word in ("mPa", "mK", "mJ") else _BY_LOWER_CASE.get(word.lower(), word)


def is_plain_unit(text: str) -> bool:
    return bool(re.fullmatch(_PLAIN_UNIT, text))


def is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(map(_is_unit, filled)) >= len(filled) + (len(filled) == 2)


def _is_unit(cell: str) -> bool:
    if len(cell) > 30:
        return False
    unit = clean_unit(cell) or ""
    if _UNIT_ROW_WORD.fullmatch(cell) or is_plain_unit(unit):
        return True
    return units.kind_of(unit) is not None


def spread(line: str, width: int) -> list[str] | None:
    """A header written with spaces, as `width` names; None if it does not divide so."""
    for gap in (r"\s{2,}", r"(?<=[)\]])\s+(?![(\[])", r"\s+(?![\s(\[])"):
        names = re.split(gap, line.strip())
        if len(names) == width:
            return names
    return None
