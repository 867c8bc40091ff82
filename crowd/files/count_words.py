"""What the name of a column, site or direction says about its counts. A new spelling is one more word here.

Names only support what the values show, so a language that is missing costs a question at worst.
"""

import re
import unicodedata
from functools import lru_cache
from itertools import takewhile

from crowd.files import headers

IN, OUT = "in", "out"
TURNS = ("left", "straight", "right")


@lru_cache(maxsize=50_000)
def terms(name: str) -> tuple[str, ...]:
    """Return a name's words without their accents."""
    bare = "".join(c for c in unicodedata.normalize("NFD", name) if not "\u0300" <= c <= "\u036f")
    return tuple(headers.words(bare.replace("ı", "i")))


def _set(text: str) -> frozenset[str]:
    return frozenset(terms(text))


_DIRECTIONS = {
    word: direction
    for direction, spellings in {
        IN: "in inbound ingoing incoming inflow entry entries entering entered دخول داخل",
        OUT: "out outbound outgoing outflow exit exits exiting exited leaving خروج خارج",
        "left": "left يسار",
        "straight": "straight through ahead أمام",
        "right": "right يمين",
    }.items()
    for word in terms(spellings)
}
_HEADINGS = _set("northbound southbound eastbound westbound nb sb eb wb ltr rtl upstream downstream")
_TOWARDS = _set("toward towards direction richtung richting vers sens hacia sentido direzione اتجاه باتجاه")
_WAYS = _DIRECTIONS.keys() | _HEADINGS | _TOWARDS
_RUNNING = _set("cumulative cumulated cumul cum cumsum running accumulated kumuliert acumulado تراكمي")
_TOTALS = _set(
    "total totals subtotal tot sum combined overall gesamt insgesamt summe gesamtzahl totaal totale totalt "
    "totaux somme suma soma summa yhteensä razem celkem összesen toplam jumlah итого всего مجموع إجمالي "
    "合計 合计 总计 總計 합계"
)
_EVERY = _set("all both grand alle beide tous todos ambos tutti كل جميع كلي")
_WALKERS = _set(
    "ped peds pedestrian pedestrians people person persons pax pilgrims walkers visitors footfall foot "
    "trips "
    "passanten fuss fussgänger fussgaenger personen besucher piéton piétons peatones personas pedoni "
    "voetgangers مشاة أشخاص حجاج زوار"
)
_OTHER_MODES = _set(
    "bike bikes bicycle bicycles cyclist cyclists cycles scooter scooters car cars vehicle vehicles buses "
    "trucks motorcycles velo vélos fahrrad fahrräder radfahrer kfz pkw cyclistes voitures bicicletas "
    "ciclistas fietsers دراجات مركبات سيارات"
)
_FILLER = _set("count counts number of the per directions ways sites gates hourly anzahl nombre de عدد")
_PLACES = _set(
    "street st road rd lane avenue ave way walk bridge gate door entrance square place plaza park hill quay "
    "station market mall centre center hall tunnel path trail camp strasse platz brücke rue pont calle "
    "شارع باب بوابة جسر طريق مخيم"
)

# What else a counter's export holds. Stems tell inside any name; words only where nothing else is said.
_OTHER_THINGS = {
    "weather": (
        "temperat|precip|humid|rainfall|snowfall|windspeed|pressure|visibility|dewp|sunshine|"
        "\\b(weather|clouds?)(code|cover)?\\b|"
        "niederschlag|feucht|wetter|luftdruck|windgeschw|sonnensch|meteo|neerslag|lampotila|sicaklik|teplota|"
        "homerseklet|температур|осадк|влажност|حرار|رطوب|طقس|رياح|امطار|気温|温度|气温|降水|湿度|기온|강수",
        "temp tmp tmin tmax tavg atemp rain snow wind gust uv dew feels hum rh rhum prcp wdsp wddir msl "
        "regen schnee pluie vent neige lluvia viento humedad chuva vento pioggia umidità suhu aqi مطر",
    ),
    "a flag": (
        "holiday|weekend|weekday|workingday|workday|feiertag|wochenend|ferie|festivo|imputed|unverified|"
        "^is |^has |\\bflag$|\\bstatus$|عطله",
        "valid validated verified quality event events error anomaly outlier open closed lockdown ramadan",
    ),
    "an id": (
        "\\b(id|uid|uuid|objectid)\\b|^fk ",
        "fid gid device index code key serial nr ref unnamed zip رقم",
    ),
    "a coordinate": (
        "latitud|longitud|koordinat|coord|easting|northing|breitengrad|laengengrad|langengrad",
        "lat lon long lng altitude elevation",
    ),
    "part of the date": (
        "wochentag|dayof|hourof|timestamp",
        "year yr month mdate day week quarter season dow doy hour epoch unix jahr monat tag woche stunde "
        "année mois jour semaine heure año mes día hora سنة شهر يوم ساعة",
    ),
    "another measure": (
        "percent|prozent|occupancy|capacity|battery|voltage|\\b(speed|density|width|share|ratio)\\b",
        "space length distance area mean average avg median max min maximum minimum net balance "
        "difference diff saldo inside pct rank notes remarks متوسط نسبة",
    ),
}
_OTHERS = {kind: (re.compile(stems), _set(alone)) for kind, (stems, alone) in _OTHER_THINGS.items()}
_QUALIFIERS = _set(
    "air of the like high low direction dir deg c f k mm hpa amount depth no num number local special public"
).union(*(alone for _, alone in _OTHERS.values()))
_OTHER_UNITS = re.compile(r"(?i)[°º℃℉]|[(\[] ?(?:mm|hpa|mbar|km/h|m/s|mph|deg ?[cf]?|[cf]) ?[)\]]")


def direction(text: str) -> str:
    """Return "in", "out" or a turn if the text means one, and else the text."""
    return _DIRECTIONS.get(" ".join(terms(text)), text)


def names_way(name: str) -> bool:
    """Say whether a name holds a direction of travel."""
    return not _WAYS.isdisjoint(terms(name))


@lru_cache(maxsize=50_000)
def names_total(name: str) -> bool:
    """Say whether a name calls its counts a total, as "Quay total" and "Both directions" do."""
    said = set(terms(name))
    return bool(said & _TOTALS or (said & _EVERY and not own_terms(name)))


def names_running(name: str) -> bool:
    """Say whether a name calls its counts a running total."""
    return not _RUNNING.isdisjoint(terms(name))


def names_place(name: str) -> bool:
    """Say whether a name has a word such as street or gate."""
    return not _PLACES.isdisjoint(terms(name))


def names_walkers(name: str) -> bool:
    """Say whether a name speaks of people on foot."""
    return not _WALKERS.isdisjoint(terms(name))


def names_other_mode(name: str) -> bool:
    """Say whether a name speaks of bicycles or vehicles alone, and not of a place such as "Car park"."""
    said = terms(name)
    modes = [at for at, word in enumerate(said) if word in _OTHER_MODES]
    return bool(modes) and not names_walkers(name) and _PLACES.isdisjoint(said[modes[-1] :])


def names_counts(name: str) -> bool:
    """Say whether a name is plainly that of people, a place, a direction or a total."""
    said = set(terms(name))
    return bool(said & (_WALKERS | _PLACES | _WAYS | _TOTALS) or headers.fit(name, "count"))


@lru_cache(maxsize=50_000)
def own_terms(name: str) -> frozenset[str]:
    """Return the words that tell a name's site from others: "quay", of "Quay pedestrians total"."""
    return frozenset(terms(name)) - _TOTALS - _EVERY - _WALKERS - _FILLER


def without_heading(name: str) -> str:
    """Return the walkway in a name: "Quay", of "Quay northbound" and of "Quay towards market"."""
    if _WAYS.isdisjoint(terms(name)):
        return name
    before = takewhile(lambda part: _TOWARDS.isdisjoint(terms(part)), pieces(name))
    return " ".join(part for part in before if _HEADINGS.isdisjoint(terms(part)))


def pieces(name: str) -> list[str]:
    """Return a name's words as typed."""
    return [part for part in re.split(r"[\s_:()\[\]-]+", name) if part]


def other_thing(name: str) -> str | None:
    """Return what a column holds, such as "weather", if its name says that it is not people."""
    if "%" in name or (_OTHER_UNITS.search(name) and not names_place(name)):
        return "another measure"
    said = terms(name)
    rest = set(headers.parse_unit(" ".join(said)).unknown) - _QUALIFIERS
    for kind, (stems, alone) in _OTHERS.items():
        if stems.search(" ".join(said)) and (kind == "an id" or _PLACES.isdisjoint(said[-1:])):
            return kind
        if kind not in ("weather", "an id") and re.search(r"[ _-](\d+|[A-Z])$", name):
            continue  # "Day 1" and "Area C" head counts
        if alone.intersection(said) and not rest and not names_walkers(name) and not {IN, "per"} & set(said):
            return kind
    return None
