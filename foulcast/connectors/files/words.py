"""The words that exports use for columns, months and states, and how names are compared."""

import functools
import re
import unicodedata

_SHOWN_LENGTH = 60  # characters of a file's text that a message quotes


@functools.lru_cache(maxsize=65536)
def fold(name: str) -> str:
    """A name without the differences of case, spacing and Unicode form that saving a file brings."""
    spaced = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return "".join(filter(str.isprintable, spaced)).strip()


@functools.lru_cache(maxsize=65536)
def bare(name: str) -> str:
    """Only the letters and digits of a name, without accents: what the word lists below hold."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", fold(name))))


def shown(text: str) -> str:
    """A file's text, quoted, short and safe to print."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text.strip()[:500])
    return f'"{printable[:_SHOWN_LENGTH]}{"..." if len(printable) > _SHOWN_LENGTH else ""}"'


def _ranked(words: str) -> tuple[str, ...]:
    return tuple(map(bare, words.split()))


def _any_of(words: str) -> frozenset[str]:
    return frozenset(_ranked(words))


TIME = _any_of(
    "time timestamp datetime date ts tstamp timestring datetimestamp dateandtime timedate localtime utc "
    "sourcetimestamp zeit zeitstempel uhrzeit datum datumzeit datumuhrzeit fecha hora fechahora fechayhora "
    "tiempo heure horodatage temps dateheure data ora dataora datahora tijd tijdstip tid dato czas godzina "
    "čas aika pvm tarih saat время дата датавремя 时间 日期 日時 時刻 日付 시간 날짜 epoch unixtime unix"
)
PARTS = {
    "year": _any_of("year yyyy yr jahr año année anno ano jaar rok år год 年"),
    "month": _any_of("month mon mm monat mes mois mese maand miesiąc месяц 月"),
    "day": _any_of("day dd dayofmonth tag día jour giorno dag dzień день 日"),
    "hour": _any_of("hour hh hr stunde hora heure ora uur час 时"),
    "minute": _any_of("minute min minuto minuut минута 分"),
    "second": _any_of("second sec ss sekunde segundo seconde secondo секунда 秒"),
    "millisecond": _any_of("millitm ms msec millis millisecond milliseconds"),
}
# In order of preference, for files that have several.
TAG = _ranked(
    "field tagname tag varname tagpath pointname point pipoint variablename variable signalname signal "
    "itemname item itemid nodeid node parameter parametro paramètre sensor channel attribute metric series "
    "entityid messstelle etiqueta variabile name nombre nom nome path tagid id тег имя параметр 变量 标签"
)
VALUE = _ranked(
    "value varvalue valuey val floatvalue realvalue doublevalue numericvalue intvalue boolvalue reading "
    "result measuredvalue wert messwert valor valeur valore waarde wartość värde значение 值 数值 値 "
    "vvalue stringvalue"
)
QUALITY = _ranked(
    "opcquality qualitydetail quality qualitycode dataquality statuscode dataintegrity validity isgood good "
    "valid qualität calidad qualité qualità qualidade kwaliteit качество 质量 opcstatus qualityflag qual "
    "status sts q"
)
AVERAGE = _ranked("average avg mean mittelwert")
FLAG_OF_GOOD = _any_of("validity isgood good valid")
UNIT = _ranked(
    "yunitlabel unit units uom engunits engunit unitsabbreviation eu einheit unidad unité unità eenheid 单位"
)
TRUE = _any_of(
    "true wahr vrai verdadero vero verdadeiro waar sant prawda истина on yes ein ja oui sí running active"
)
FALSE = _any_of("false falsch faux falso onwaar falskt fałsz ложь off no aus nein non stopped inactive")
# A column that is called so says which train, or which place, each row is of.
TRAIN = _any_of(
    "train reactor line skid module membrane cassette tank basin rack bank digester mbr anmbr uf reaktor "
    "linie strasse modul tren línea módulo réacteur ligne anlage station site "
    "plant location samplepoint samplingpoint"
)
MODE = _any_of(
    "mode phase step state status sequence modus zustand betriebsart schritt modo estado fase état"
)
MISSING = _any_of("null nan na none nodata bad iotimeout -")
HEADINGS = TIME.union(TAG, VALUE, QUALITY, UNIT, PARTS["year"], PARTS["month"])

_MONTHS = (
    "january januar jänner enero janvier gennaio janeiro januari styczeń stycznia января январь ocak",
    "february februar febrero février febbraio fevereiro februari luty lutego февраля февраль şubat",
    "march märz mrz maerz marzo mars março maart mrt marzec marca марта mart marts",
    "april abril avril aprile kwiecień kwietnia апреля апрель nisan",
    "may mai mayo maggio maio mei maja мая май mayıs",
    "june juni junio juin giugno junho czerwiec czerwca июня июнь haziran",
    "july juli julio juillet luglio julho lipiec lipca июля июль temmuz",
    "august agosto août augustus augusti sierpień sierpnia августа ağustos",
    "september septiembre septembre settembre setembro wrzesień września сентября сентябрь eylül",
    "october oktober octubre octobre ottobre outubro październik października октября октябрь ekim",
    "november noviembre novembre novembro listopada ноября ноябрь kasım",
    "december dezember diciembre décembre dicembre dezembro grudzień grudnia декабря декабрь aralık",
)
_WEEKDAYS = _ranked(
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag "
    "samstag sonntag lunes martes miércoles jueves viernes sábado domingo lundi mardi mercredi jeudi "
    "vendredi samedi dimanche lunedì martedì mercoledì giovedì venerdì sabato domenica maandag dinsdag "
    "woensdag donderdag vrijdag zaterdag zondag"
)
_DATE_FILLERS = _any_of("t dt at de del of st nd rd th er um uhr h hrs г 年 月 日 秒 년 월 일")


@functools.lru_cache(maxsize=1024)
def month_of(word: str) -> int | None:
    """The month that a name or its first three letters or more stand for."""
    start = bare(word)
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(start) >= 3 and any(name.startswith(start) for name in _ranked(names))
    ]
    return months[0] if len(months) == 1 else None


def pads_date(word: str) -> bool:
    """Whether a word in a date adds nothing to it, as a weekday does."""
    start = bare(word)
    return start in _DATE_FILLERS or (len(start) >= 2 and any(day.startswith(start) for day in _WEEKDAYS))


@functools.lru_cache(maxsize=65536)
def tokens(name: str) -> tuple[str, ...]:
    """The words of a heading: "SampleTime (UTC)" has sample, time and utc."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|UTC)", " ", name)
    return tuple(map(bare, re.findall(r"[^\W_]+", spaced)))


def names_time(name: str) -> bool:
    return bare(name) in TIME or not TIME.isdisjoint(tokens(name))
