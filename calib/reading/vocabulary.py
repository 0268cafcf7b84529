"""What people call their columns, in English, French and German, without accents or capitals."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(4096)
def words(name: str) -> str:
    """A name as plain words.

    >>> words("DateDeSurvenance"), words("Schadenhöhe (€)"), words("cost_2007_keur")
    ('date de survenance', 'schadenhohe', 'cost 2007 keur')
    >>> words("Claim #"), words("N° de sinistre")
    ('claim no', 'n de sinistre')
    """
    name = name.replace("#", " no ")
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold()))


def _pattern(whole: str, part: str = "") -> re.Pattern[str]:
    """Match any of the `whole` words, or any of the others even inside a compound."""
    return re.compile("|".join([rf"\b(?:{'|'.join(whole.split())})\b", *part.split()]))


DATE = _pattern(
    "dt dol day jour tag time zeit when month mois monat year annee jahr quarter trimestre quartal "
    "week semaine woche period periode occurred yr yyyy yearmonth fy exercice",
    r"\bdate date\b datum timestamp zeitpunkt schadentag schadenjahr geschaftsjahr",
)
OCCURRED = _pattern(
    "loss dol event begin start debut beginn sinistre",
    "occur accident incident surven schaden ereignis eintritt unfall",
)
NOTIFIED = _pattern(
    "re?pr?te?d? rep fnol advised received notice lodged", "report notif declar meld submi intimat"
)
REPORTED = re.compile(rf"\bclaim\b|{NOTIFIED.pattern}")
BEFORE_LOSS = _pattern("policy police uw", "birth naissance geburt incept effect underwrit vertrag")
_AFTER_LOSS = _pattern(
    "end fin ende paid due", "clos settle pay expir updat export creat zahl regl"
)
OTHER_DATE = re.compile(f"{BEFORE_LOSS.pattern}|{_AFTER_LOSS.pattern}")
COARSE = _pattern(
    "month mois monat year annee jahr quarter trimestre quartal week semaine woche yr yyyy "
    "yearmonth fy exercice",
    "jahr",
)
FINANCIAL = _pattern("fy financial fiscal exercice", "geschaftsjahr wirtschaftsjahr")
CONTRACT_YEAR = _pattern("policy underwriting uw treaty contract", "zeichnungsjahr")
VALUATION = _pattern(
    "valued val eval asof asat dev development stand",
    r"valuation snapshot extract stichtag bewertung arrete inventaire \bas\s(?:of|at)\b",
)
AGE = _pattern("age lag months maturity dy", "develop abwicklung")
RUNNING = _pattern("itd ytd", r"\bcum to\sdate kumul")
MOVEMENT = re.compile("movement|change|increment|transact|mouvement|veranderung|in period")
TRANSACTION = _pattern("paid trans txn posted cheque check", "pay transact book zahl buchung regl")

PAID = _pattern(
    "paid payment payments payout settled paye payes regle regles",
    "zahlung ezahlt reglement paiement",
)
RESERVE = _pattern(
    "os oslr rbns psap unpaid outstg res rsv case",
    r"reserve outstanding provision ru(?:e)?ckstellung \bo\ss\b",
)
RECOVERY = _pattern("recours regress subro", "recover salvage subrogat")
PAID_OR_INCURRED = re.compile(f"{PAID.pattern}|incurred")
COST = _pattern(
    "amt loss losses cost costs cout couts charge damage damages claim sinistre schaden",
    "amount montant betrag incurred ultimate aufwand hohe hoehe kosten schadensumme indemn",
)
_VAGUE = _pattern("size severity value valeur wert total sum summe eur usd gbp chf")
AMOUNT = re.compile("|".join(each.pattern for each in (COST, PAID, RESERVE, RECOVERY, _VAGUE)))
WHOLE = _pattern("total gross brut brutto", "gesamt")
DEVELOPED = _pattern("charge", "incurred ultimate aufwand")
INDEXED = _pattern("adjusted", r"normali[sz]ed indexed trended inflated actualise \bas\sif\b")
NOMINAL = _pattern("unadjusted nominal original unindexed untrended")
PARTIAL = re.compile(rf"\b(?:net|netto)\b|{PAID.pattern}|{RESERVE.pattern}|{RECOVERY.pattern}")
PART = _pattern(
    "part head feature peril line lob garantie sparte indemnity expenses? medical legal fees?",
    "section cover claimant deckung building contents bodily",
)
LIMIT = _pattern(
    "limit limits lmt cap plafond limite tiv tsi si",
    r"coverage sum\sinsured insured\s(?:value|amount|sum) amount\s(?:of\s)?insur "
    "versicherungssumme deckungssumme",
)
COVER = re.compile(rf"{LIMIT.pattern}|replacement cost|(?:property|building|contents) value")
NOT_AMOUNT = _pattern(
    "id no nr num number numero ref reference key index row line code zip plz postcode policy "
    "year annee jahr month mois monat day jour tag week quarter time age deaths lat lon latitude "
    "longitude type class segment region status flag limit police prime ratio share delay lag "
    "cause mag magnitude speed depth fatalities",
    r"nummer insured(?!\s(?:loss|damage)) versicherungssumme premium pramie deductible franchise "
    r"selbstbehalt exposure (?:claim|policy|event|loss|schaden)(?:id|no|nr|ref)\b",
)
COUNT = re.compile(
    r"\b(?:counts?|n|nb|nombre|frequency|freq|claims|sinistres|schaeden|events)\b|anzahl"
    r"|^(?:number|num)$"
)
CLAIM_REFERENCE = re.compile(
    r"(?:\w+ )?(?:claim|clm|loss|schaden|sinistre) ?"
    r"(?:id|no|nr|nbr|num|number|nummer|ref|reference|key)"
    r"|(?:id|n|no|num|numero|ref|reference) (?:de |du )?sinistre"
)
EVENT = _pattern(
    "event cat catastrophe storm episode disaster pcs occurrence evenement", "ereignis"
)
EXPOSURE = _pattern(
    "policies polices contrats vertrage volume weight units vehicles risks lives payroll primes?",
    "exposure exposition bestand premium pramie jahreseinheiten",
)
CURRENCY = _pattern("currency ccy devise monnaie wahrung waehrung")
MATURITY = _pattern("maturity maturities tenor term maturite echeance duree", "laufzeit")
RATE = _pattern("rate rates yield yields taux rendement zero par spot", "zins rendite")
TOTAL = _pattern(
    "total totals totaux subtotal sum somme summe average mean moyenne mittelwert",
    "gesamt zwischensumme ergebnis",
)
FIGURES = re.compile(r"(?i)(?:(?:\d\d?\W)?\b(?:mar|jun|sep|dec|q\d)\W)?\d+(?:[- ]?q\d|[-/.]\d+)*")
"""The age, year or date in a column's name, such as "Incurred 12m" or "As at 31 Dec 2020"."""
KNOWN = (DATE, AMOUNT, COUNT, EXPOSURE, MATURITY, RATE)
