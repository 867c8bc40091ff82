"""What the name of a column, site or direction says about its counts. A new spelling is one more word here.

Names only support what the values show, so a language that is missing costs a question at worst.
"""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise, takewhile

from crowd.files import headers

IN, OUT = "in", "out"
TURNS = ("left", "straight", "right")
# The seam in "InCount" and "CountOut".
_JOINED_WAY = re.compile(r"(?:(?<=\bIn)|(?<=\bOut))(?=[A-Z][a-z])|(?<=[a-z])(?=(?:In|Out)\b)")


@lru_cache(maxsize=50_000)
def terms(name: str) -> tuple[str, ...]:
    """Return a name's words without their accents."""
    bare = "".join(c for c in unicodedata.normalize("NFD", name) if not "\u0300" <= c <= "\u036f")
    return tuple(headers.words(_JOINED_WAY.sub(" ", bare).replace("ı", "i")))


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
_ON_FOOT = _set(
    "ped peds pedestrian pedestrians walkers walking footfall foot passanten fuss fussgänger fussgaenger "
    "fussverkehr piéton piétons pied marche peatón peatones pedoni pedestres peões voetgangers lopen "
    "jalankulkija jalankulkijat fotgängare fotgjengere fodgængere gående piesi chodci yaya пешеходы "
    "歩行者 行人 보행자 مشاة مشي"
)
_WALKERS = _ON_FOOT | _set(
    "people person persons pax pilgrims visitors trips personen besucher personas أشخاص حجاج زوار"
)
_KINDS_OF_PEOPLE = _set(
    "men women male female males females adult adults child children elderly wheelchair wheelchairs joggers "
    "runners رجال نساء أطفال ذكور إناث"
)
_OTHER_MODES = _set(
    "bike bikes bicycle bicycles cyclist cyclists cycles cycling scooter scooters car cars vehicle vehicles "
    "bus buses truck trucks lorries taxi taxis vans hgv lgv motorcycle motorcycles motorbike motorbikes "
    "velo vélos fahrrad fahrräder radfahrer kfz pkw lkw cyclistes voitures véhicules bicicletas ciclistas "
    "vehículos coches biciclette fietsers fietsen pyöräilijä pyöräilijät cyklister syklister rowery bisiklet "
    "自転車 自行车 자전거 دراجات مركبات سيارات حافلات باصات شاحنات"
)
_STOPS = _set(
    "stop stops rank stand terminal depot interchange arrêt gare parada haltestelle موقف مواقف محطة"
)
_MODE_HEADERS = _set("mode modes modo verkehrsmittel verkehrsart vervoerswijze kulkutapa وسيلة")
_GROUPS = _set("group groups batch batches convoy فوج أفواج مجموعة")
_POSITIONS = _set(
    "north south east west northeast northwest southeast southwest ne nw se sw upper lower up down side main "
    "site sensor counter camera location zone area nord sud ost est ouest شمال جنوب شرق غرب"
)
_FILLER = _set("count counts number of the per directions ways sites gates hourly anzahl nombre de عدد")
_PLACES = _set(
    "street st road rd lane avenue ave way walk bridge gate door entrance square place plaza park hill quay "
    "station market mall centre center hall tunnel path trail camp strasse platz brücke rue pont calle "
    "شارع باب بوابة جسر طريق مخيم سوق"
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
    return not _WALKERS.isdisjoint(terms(name)) or names_foot(name)


def names_foot(name: str) -> bool:
    """Say whether a name speaks of walking as a mode of travel. "Walk" does, and "Quay Walk" does not."""
    said = set(terms(name))
    return bool(said & _ON_FOOT) or said - {"only", "all"} == {"walk"}


def names_footway(name: str) -> bool:
    """Say whether a name is that of a place for walkers, such as "Pedestrian bridge"."""
    return any(word in _WALKERS and after in _PLACES for word, after in pairwise(terms(name)))


def names_kind_of_people(name: str) -> bool:
    """Say whether a name is that of some of the people, such as "Women", and says nothing else."""
    return bool(own_terms(name)) and own_terms(name) <= _KINDS_OF_PEOPLE


def names_groups(name: str) -> bool:
    """Say whether a name speaks of groups."""
    return not _GROUPS.isdisjoint(terms(name))


def heads_modes(name: str) -> bool:
    """Say whether a header is that of a column of modes of travel."""
    return not _MODE_HEADERS.isdisjoint(terms(name))


def beside_mode(name: str) -> frozenset[str]:
    """Return a name's words without its mode of travel: "north", of "North peds"."""
    return frozenset(terms(name)) - _WALKERS - _OTHER_MODES


def is_mode(name: str) -> bool:
    """Say whether a name is that of a mode of travel alone, with no site in it."""
    rest = beside_mode(name) - _FILLER - _TOTALS - _EVERY - {"on", "by", "a", "zu", "only", "walk"}
    return bool(terms(name)) and not rest


def could_be_mode(words: frozenset[str]) -> bool:
    """Say whether some words could be an unknown mode of travel, and are no place, direction or number."""
    rest = words - _WAYS - _POSITIONS - _FILLER - _TOTALS - _EVERY - _RUNNING - _KINDS_OF_PEOPLE
    spelt = any(len(word) > 1 and not word.isdecimal() for word in rest)
    return spelt and words.isdisjoint(_PLACES | _STOPS)


def names_other_mode(name: str) -> bool:
    """Say whether a name speaks of bicycles or vehicles alone, and not of a place such as "Car park"."""
    said = terms(name)
    modes = [at for at, word in enumerate(said) if word in _OTHER_MODES]
    if not modes or names_walkers(name):
        return False
    at = modes[-1]
    return _PLACES.isdisjoint(said[at:]) and _STOPS.isdisjoint(said[max(at - 2, 0) : at + 2])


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
    return [part for part in re.split(r"[\s_:()\[\]-]+", _JOINED_WAY.sub(" ", name)) if part]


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
