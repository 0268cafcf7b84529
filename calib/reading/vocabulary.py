"""What people call their columns, in English, French and German, without accents or capitals."""

import re
import unicodedata


def words(name: str) -> str:
    """A name as plain words.

    >>> words("DateDeSurvenance"), words("Schadenhöhe (€)"), words("cost_2007_keur")
    ('date de survenance', 'schadenhohe', 'cost 2007 keur')
    """
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold()))


def _pattern(whole: str, part: str = "") -> re.Pattern[str]:
    """Match any of the `whole` words, or any of the others even inside a compound."""
    return re.compile("|".join([rf"\b(?:{'|'.join(whole.split())})\b", *part.split()]))


DATE = _pattern(
    "dt dol day jour tag time zeit when month mois monat year annee jahr quarter trimestre quartal "
    "week semaine woche period periode occurred",
    r"\bdate date\b datum timestamp zeitpunkt schadentag schadenjahr",
)
OCCURRED = _pattern(
    "loss dol event begin start debut beginn sinistre",
    "occur accident incident surven schaden ereignis eintritt unfall",
)
REPORTED = _pattern("claim", "report notif declar meld submi")
OTHER_DATE = _pattern(
    "end fin ende paid due policy police uw",
    "clos settle pay birth naissance geburt incept expir effect updat export creat underwrit "
    "vertrag zahl regl",
)
COARSE = _pattern(
    "month mois monat year annee jahr quarter trimestre quartal week semaine woche", "jahr"
)

AMOUNT = _pattern(
    "amt loss losses cost costs cout couts charge size severity paid damage damages value valeur "
    "wert claim sinistre schaden total sum summe payment payments payout eur usd gbp chf",
    "amount montant betrag incurred ultimate aufwand hohe hoehe kosten schadensumme indemn zahlung",
)
DEVELOPED = _pattern(
    "adjusted charge", "incurred ultimate normali[sz]ed indexed trended inflated aufwand actualise"
)
PARTIAL = _pattern(
    "net netto paid unadjusted nominal original", "reserve outstanding recover regle zahlung"
)
NOT_AMOUNT = _pattern(
    "id no nr num number numero ref reference key index row line code zip plz postcode policy "
    "year annee jahr month mois monat day jour tag week quarter time age deaths lat lon latitude "
    "longitude type class segment region status flag limit police prime ratio share delay lag",
    r"nummer insured(?!\sloss) versicherungssumme premium pramie deductible franchise selbstbehalt "
    r"exposure (?:claim|policy|event|loss|schaden)(?:id|no|nr|ref)\b",
)
COUNT = re.compile(
    r"\b(?:counts?|n|nb|nombre|frequency|freq|claims|sinistres|schaeden|events)\b|anzahl"
    r"|^(?:number|num)$"
)
CLAIM_REFERENCE = re.compile(
    r"(?:claim|loss|schaden|sinistre) ?(?:id|no|nr|num|number|nummer|ref|reference)"
    r"|(?:id|n|no|num|numero|ref|reference) (?:de |du )?sinistre"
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
KNOWN = (DATE, AMOUNT, COUNT, EXPOSURE, MATURITY, RATE)
