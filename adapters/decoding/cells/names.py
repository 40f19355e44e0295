"""The names that columns go by."""

from __future__ import annotations

import re
import unicodedata


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Names are compared in lower case, without spaces, punctuation or a unit in brackets. Earlier sets win.
VALUE_NAMES = (
    _names("value close price closelast"),
    _names(
        "obsvalue val closeprice closingprice lastprice last adjclose mid midprice "
        "wert kurs preis schlusskurs valeur prix valor precio valore"
    ),
)
TIME_NAMES = (
    _names("time timestamp date datetime"),
    _names(
        "ts t ds dt when unix epoch unixtime opentime eventtime timeperiod observationdate "
        "datum zeit uhrzeit zeitstempel fecha hora heure"
    ),
    _names("seconds secs elapsed times timesec timems millis year month day"),
)
TIME_WORDS = _names("time timestamp date datetime ts unix epoch datum at utc")
START_WORDS = _names("start open begin from von")
BOOKKEEPING_NAMES = _names(
    "id index idx seq icmpseq sequence row rowid no nr unnamed0 tick step regime label"
)
SERIES_NAMES = _names(
    "symbol ticker instrument productid key series sensor sensorid device deviceid host field stream entityid"
)
LABEL_NAMES = SERIES_NAMES | BOOKKEEPING_NAMES | _names("name item type group station site city country")
NOTE_NAMES = _names("note notes comment comments remark remarks flag flags status unit units")
TRUTH_NAMES = _names("labels class target truth state anomaly isanomaly changepoint")
TOTAL_LABELS = _names("total totals subtotal sum summe gesamt average mean") | {"grand total"}


def simplify(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def bare(name: str) -> str:
    """Simplified, and without a unit in brackets or a number in a list, as `4. close` has."""
    return simplify(re.sub(r"^\d+[a-z]?\. (?=\w)|(?<=.)[(\[（].*", "", name))


def is_known_name(name: str) -> bool:
    return any(bare(name) in names for names in (*VALUE_NAMES, *TIME_NAMES[:2]))


def is_total(cell: str) -> bool:
    return cell.strip(" :").lower() in TOTAL_LABELS


def words(name: str) -> list[str]:
    """In lower case. A capital within a word starts the next."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def is_time_name(name: str) -> bool:
    return any(bare(name) in names for names in TIME_NAMES) or not TIME_WORDS.isdisjoint(words(name))
