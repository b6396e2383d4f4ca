"""The order of sections, and of the fields in their records, in each version of PSS/E's raw format.

Fields have PSS/E's names. A layout ends at the last field that is used here.
"""

VERSIONS = range(23, 37)

# Every section in order, with the first and the last version that has it there.
_SECTIONS = (
    *(("bus", 23, 36), ("load", 24, 36), ("fixed shunt", 31, 36), ("voltage droop", 36, 36)),
    *(("generator", 23, 36), ("switching device rating", 36, 36), ("branch", 23, 36)),
    *(("switching device", 34, 36), ("transformer adjustment", 23, 26), ("transformer", 27, 36)),
    *(("area", 23, 36), ("two-terminal dc", 23, 36), ("vsc dc", 29, 36), ("switched shunt", 23, 30)),
    *(("impedance correction", 23, 36), ("multi-terminal dc", 23, 36), ("multi-section line", 23, 36)),
    *(("zone", 23, 36), ("inter-area transfer", 23, 36), ("owner", 25, 36), ("facts", 26, 36)),
    *(("switched shunt", 31, 36), ("gne", 31, 36), ("induction machine", 33, 36), ("load type", 36, 36)),
    *(("interface", 36, 36), ("interface element", 36, 36), ("substation", 34, 36)),
)


def sections(version: int) -> list[str]:
    return [name for name, first, last in _SECTIONS if first <= version <= last]


_RATES = " ".join(f"RATE{number}" for number in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_UNIT_END = f"{_OWNERS} WMOD WPF"
_INDUCTION_END = "TCODE BCODE MBASE RATEKV PCODE PSET H A B D E RA XA XM R1 X1 R2 X2 X3"

# For each kind of line, its layouts by the version that brought them in.
_LAYOUTS: dict[str, dict[int, str]] = {
    "header": {23: "IC SBASE REV XFRRAT NXFRAT BASFRQ"},
    "bus": {
        23: "I IDE PL QL GL BL AREA VM VA NAME BASKV ZONE",
        24: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA",
    },
    "load": {
        23: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER",
        34: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF",
    },
    "fixed shunt": {23: "I ID STATUS GL BL"},
    "generator": {
        23: f"I ID PG QG QT QB VS IREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {_UNIT_END}",
        35: f"I ID PG QG QT QB VS IREG NREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB BASLOD {_UNIT_END}",
    },
    "branch": {
        23: "I J CKT R X B RATE1 RATE2 RATE3 RATIO ANGLE GI BI GJ BJ STAT",
        27: "I J CKT R X B RATE1 RATE2 RATE3 GI BI GJ BJ STAT",
        34: f"I J CKT R X B NAME {_RATES} GI BI GJ BJ STAT",
        36: f"I J CKT R X B NAME {_RATES} GI BI GJ BJ STAT BP",
    },
    "switching device": {23: f"I J CKT X {_RATES} STAT", 36: "I J CKT X RSETNAM STAT"},
    "transformer adjustment": {23: "I J CKT ICONT RMA RMI VMA VMI STEP TAB"},
    "transformer": {23: f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD"},
    "transformer impedance": {23: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "transformer winding": {
        23: "WINDV NOMV ANG RATE1 RATE2 RATE3 COD CONT RMA RMI VMA VMI NTP TAB",
        34: f"WINDV NOMV ANG {_RATES} COD CONT RMA RMI VMA VMI NTP TAB",
        35: f"WINDV NOMV ANG {_RATES} COD CONT NOD RMA RMI VMA VMI NTP TAB",
    },
    "area": {23: "I ISW PDES PTOL ARNAME"},
    "two-terminal dc": {23: "NAME MDC RDC SETVL VSCHD"},
    "two-terminal dc converter": {23: "IP"},
    "vsc dc": {23: "NAME MDC RDC"},
    "vsc dc converter": {23: "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ VSREG"},
    "impedance correction": {23: "I"},
    "multi-terminal dc": {23: "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN"},
    "multi-terminal dc converter": {
        23: "IB N ANGMX ANGMN RC XC EBAS TR TAP TPMX TPMN TSTP SETVL DCPF MARG CNVCOD"
    },
    "facts": {
        23: "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2 VSREF FCREG"
    },
    "switched shunt": {
        23: "I MODSW VSWHI VSWLO SWREM BINIT",
        29: "I MODSW VSWHI VSWLO SWREM RMIDNT BINIT",
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT",
    },
    "gne": {23: "NAME MODEL NTERM"},
    "gne status": {23: "STATUS"},
    "induction machine": {
        23: f"I ID STAT SCODE DCODE AREA ZONE OWNER {_INDUCTION_END}",
        36: f"I ID STAT SCODE DCODE AREA ZONE OWNER NAME {_INDUCTION_END}",
    },
}


def layouts(version: int) -> dict[str, dict[str, int]]:
    """The place of each field, by kind of line."""
    chosen = {
        kind: known[max(since for since in known if since <= version)] for kind, known in _LAYOUTS.items()
    }
    return {kind: {name: place for place, name in enumerate(text.split())} for kind, text in chosen.items()}
