"""The order of sections, and of the fields in their records, in each version of PSS/E's raw format.

Fields have PSS/E's names. A layout ends at the last field that is used here.
"""

VERSIONS = range(30, 36)


def sections(version: int) -> list[str]:
    if version == 30:
        return [
            *("bus", "load", "generator", "branch", "transformer", "area", "two-terminal dc", "vsc dc"),
            *("switched shunt", "impedance correction", "multi-terminal dc", "multi-section line", "zone"),
            *("inter-area transfer", "owner", "facts"),
        ]
    return [
        *("bus", "load", "fixed shunt", "generator", "branch"),
        *(["switching device"] if version >= 34 else []),
        *("transformer", "area", "two-terminal dc", "vsc dc", "impedance correction", "multi-terminal dc"),
        *("multi-section line", "zone", "inter-area transfer", "owner", "facts", "switched shunt", "gne"),
        *(["induction machine"] if version >= 33 else []),
        *(["substation"] if version >= 34 else []),
    ]


_RATES = " ".join(f"RATE{number}" for number in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_UNIT_END = f"{_OWNERS} WMOD WPF"

# For each kind of line, its layouts by the version that brought them in.
_LAYOUTS: dict[str, dict[int, str]] = {
    "header": {30: "IC SBASE REV XFRRAT NXFRAT BASFRQ"},
    "bus": {30: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER", 31: "I NAME BASKV IDE AREA ZONE OWNER VM VA"},
    "load": {
        30: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER",
        34: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF",
    },
    "fixed shunt": {30: "I ID STATUS GL BL"},
    "generator": {
        30: f"I ID PG QG QT QB VS IREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {_UNIT_END}",
        35: f"I ID PG QG QT QB VS IREG NREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB BASLOD {_UNIT_END}",
    },
    "branch": {
        30: "I J CKT R X B RATE1 RATE2 RATE3 GI BI GJ BJ STAT",
        34: f"I J CKT R X B NAME {_RATES} GI BI GJ BJ STAT",
    },
    "switching device": {30: f"I J CKT X {_RATES} STAT"},
    "transformer": {30: f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD"},
    "transformer impedance": {30: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "transformer winding": {
        30: "WINDV NOMV ANG RATE1 RATE2 RATE3 COD CONT RMA RMI VMA VMI NTP TAB",
        34: f"WINDV NOMV ANG {_RATES} COD CONT RMA RMI VMA VMI NTP TAB",
        35: f"WINDV NOMV ANG {_RATES} COD CONT NOD RMA RMI VMA VMI NTP TAB",
    },
    "area": {30: "I ISW PDES PTOL ARNAME"},
    "two-terminal dc": {30: "NAME MDC RDC SETVL VSCHD"},
    "two-terminal dc converter": {30: "IP"},
    "vsc dc": {30: "NAME MDC RDC"},
    "vsc dc converter": {30: "IBUS TYPE MODE DCSET"},
    "impedance correction": {30: "I"},
    "multi-terminal dc": {30: "NAME NCONV NDCBS NDCLN MDC VCONV"},
    "multi-terminal dc converter": {30: "IB N ANGMX ANGMN RC XC EBAS TR TAP TPMX TPMN TSTP SETVL"},
    "facts": {30: "NAME I J MODE PDES QDES"},
    "switched shunt": {
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT",
    },
    "gne": {30: "NAME MODEL NTERM"},
    "gne status": {30: "STATUS"},
    "induction machine": {30: "I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE PSET"},
}


def layouts(version: int) -> dict[str, dict[str, int]]:
    """The place of each field, by kind of line."""
    chosen = {
        kind: known[max(since for since in known if since <= version)] for kind, known in _LAYOUTS.items()
    }
    return {kind: {name: place for place, name in enumerate(text.split())} for kind, text in chosen.items()}
