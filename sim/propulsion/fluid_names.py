"""From a fluid's name, number or formula, as people write it, to CoolProp's name for it."""

import difflib
import re
import unicodedata
from collections import Counter
from functools import cache
from typing import Any

from controller.errors import InputError

_TRADE_NAME = re.compile(
    r"^(?:freon|frigen|genetron|suva|refrigerant|hcfc|cfc|hfc|hfo|pfc)r?(?=\d)"
)
_NAMES_COOLPROP_LACKS = {
    "tetrafluoromethane": "R14",
    "dichlorodifluoromethane": "R12",
    "tetrafluoroethane": "R134a",
    "gn2": "Nitrogen",
    "ghe": "Helium",
    "compressedair": "Air",
    "sulphurhexafluoride": "SulfurHexafluoride",
    "r744a": "NitrousOxide",
    "r764": "SulfurDioxide",
    "r784": "Krypton",
}
# A formula that spells out its groups names one isomer, which the count of its atoms does not.
_STRUCTURES = {
    "R113": "CCl2F CClF2",
    "R114": "CClF2 CClF2",
    "R115": "CClF2 CF3",
    "R116": "CF3 CF3",
    "R123": "CHCl2 CF3",
    "R124": "CHClF CF3",
    "R125": "CHF2 CF3",
    "R134a": "CH2F CF3",
    "R141b": "CH3 CCl2F",
    "R142b": "CH3 CClF2",
    "R143a": "CH3 CF3",
    "R152A": "CH3 CHF2",
    "R161": "CH3 CH2F",
    "R218": "CF3 CF2 CF3",
    "R227EA": "CF3 CHF CF3",
    "R236EA": "CF3 CHF CHF2",
    "R236FA": "CF3 CH2 CF3",
    "R245ca": "CHF2 CF2 CH2F",
    "R245fa": "CF3 CH2 CHF2",
    "R365MFC": "CF3 CH2 CF2 CH3",
    "R1234yf": "CF3 CF CH2",
    "Ethane": "CH3 CH3",
    "n-Propane": "CH3 CH2 CH3",
    "n-Butane": "CH3 CH2 CH2 CH3",
    "DimethylEther": "CH3O CH3",
}
_ATOM = r"(Cl|Si|Kr|Ne|[CHFONSDI])(\d{0,2})"  # a noble gas that is missing here has an alias
_USUAL = "Usual ones are R12, R14, R134a, R236fa, nitrogen, air, argon, xenon, butane and CO2"

Atoms = frozenset[tuple[str, int]]


@cache
def coolprop() -> Any:
    from CoolProp import CoolProp

    return CoolProp


def coolprop_name(name: str) -> str:
    spelling, names = _spelling(name), _names_by_spelling()
    if spelling in names:
        return names[spelling]
    if spelling == "freon":
        raise InputError(f"{name!r} is a family of fluids; name one, such as Freon-12 or Freon-14")
    found = _by_formula(re.sub(r"[\s=-]", "", unicodedata.normalize("NFKC", name)))
    if len(found) > 1:
        raise InputError(f"{name!r} is the formula of {' and '.join(found)}; name one")
    if not found:
        raise InputError(f"{name!r} is not a known fluid; {_hint(spelling)}{_USUAL}")
    return found[0]


def _hint(spelling: str) -> str:
    """In a number or a formula, one character makes another substance and not a slip."""
    names = _names_by_spelling()
    if not spelling.isascii():
        return "write its English name, its number or its formula in Latin letters. "
    if number := re.match(r"r\d+", spelling):
        kin = sorted({names[each] for each in names if re.match(rf"{number[0]}(?!\d)", each)})
        return f"its number is shared by {' and '.join(kin)}, which may differ. " if kin else ""
    words = [each for each in names if each.isalpha() and len(each) > 3]
    near = difflib.get_close_matches(spelling, words, n=1, cutoff=0.7) if spelling.isalpha() else []
    return f"did you mean {names[near[0]]}? " if near else ""


def _spelling(name: str) -> str:
    """A name without its case, accents, spaces, dashes, subscripts or brand."""
    plain = unicodedata.normalize("NFKD", re.sub("[®™]", "", name)).casefold()
    return _TRADE_NAME.sub("r", "".join(filter(str.isalnum, plain)))


@cache
def _names_by_spelling() -> dict[str, str]:
    fluids, names = coolprop().FluidsList(), dict(_NAMES_COOLPROP_LACKS)
    for name in fluids:
        names.update(dict.fromkeys(map(_spelling, coolprop().get_aliases(name)), name))
    names.update({_spelling(name): name for name in fluids})
    # CoolProp 6.6 lists an empty alias, and cuts "1,2-dichloroethane" at its comma.
    return {spelling: name for spelling, name in names.items() if spelling.strip("0123456789")}


def _by_formula(formula: str) -> list[str]:
    if not re.fullmatch(f"(?:{_ATOM})+", formula[:100], re.IGNORECASE | re.ASCII):
        return []
    groups = _groups(formula)
    if sum(any(element == "C" for element, _ in group) for group in groups) > 1:
        known = {name: _groups(text.replace(" ", "")) for name, text in _STRUCTURES.items()}
        return [name for name, chain in known.items() if groups in (chain, chain[::-1])]
    return sorted(name for name, atoms in _compositions().items() if atoms == _atoms(formula))


def _groups(formula: str) -> list[Atoms]:
    """Each carbon atom with what follows it."""
    return [_atoms(part) for part in re.split("(?=C(?!L))", formula.upper()) if part]


def _atoms(formula: str) -> Atoms:
    counts: Counter[str] = Counter()
    for element, count in re.findall(_ATOM, formula, re.IGNORECASE):
        counts[element.upper()] += int(count or 1)
    return frozenset(counts.items())


@cache
def _compositions() -> dict[str, Atoms]:
    found = {}
    for name in coolprop().FluidsList():
        formula = re.sub(r"[_{}=]| \(.*", "", coolprop().get_fluid_param_string(name, "formula"))
        if re.fullmatch(f"(?:{_ATOM})+", formula):
            found[name] = _atoms(formula)
    return found
