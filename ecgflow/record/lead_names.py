"""Which standard lead a header's label means."""

import re
from functools import lru_cache

_UNIT = re.compile(r"\[.*\]|\([munμ]?v\)")
_SAYS_NOTHING = re.compile(r"e[ck]g|lead|frank|mod(ified)?(?![a-z])|(?<=\S)-(?=.)|[\s_.:()]")
# Holter databases write a modified lead as MLII, ML2 or MV2. D3 and DIII are III in Italian and French.
_LIMB = re.compile(r"(?:ml?|d)?(?P<roman>i{1,3})|(?:ml|d)(?P<digit>[123])")
_OTHER = re.compile(r"m?(av[rlf]|v[1-6])|v?([xyz])")
_BY_ELECTRODES = {"lara": "I", "llra": "II", "llla": "III"}


@lru_cache(maxsize=256)
def standard_lead(label: str) -> str | None:
    """One of `I`, `II`, `III`, `AVR`, `AVL`, `AVF`, `V1` to `V6`, `X`, `Y` and `Z`.

    None for any other lead, such as `CM5`, `V4R` or `-aVR`, and for a bare number, such as `ECG1`.
    """
    name = _SAYS_NOTHING.sub("", _UNIT.sub("", label.casefold()))
    if limb := _LIMB.fullmatch(name):
        return "I" * (int(limb["digit"]) if limb["digit"] else len(limb["roman"]))
    if other := _OTHER.fullmatch(name):
        return (other[1] or other[2]).upper()
    return _BY_ELECTRODES.get(name)
