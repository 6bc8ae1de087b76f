"""What people call their columns."""

import re
import unicodedata


def fold(heading: object) -> str:
    """Reduce a heading to plain lower-case letters and digits, less a unit in brackets."""
    text = re.sub(r"(?<=.)[(\[].*[)\]]\s*$", "", str(heading)).casefold()
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text)))


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR = _words("year yy yyyy yr isoyear epiyear mmwryear anno annee ano jahr")
QUARTER = _words("quarter qtr")
MONTH = _words("month mm mese mois mes monat")
SUNDAY_WEEK = _words("epiweek mmwrweek")
WEEK = SUNDAY_WEEK | _words("week wk ww isoweek weeknumber settimana semaine semana woche kw")
DAY = _words("day dd giorno jour dia tag")
DATE = _words("date dates datetime timestamp datum fecha reportdate datereported daterep")
DATE |= _words("weekending weekstarting weekbeginning weekcommencing weekstart weekof")
TIME = DATE | YEAR | QUARTER | MONTH | WEEK | DAY
TIME |= _words("time times t step timestep period days weeks hour seconds yearweek yearmonth")

NAME = _words("name node nodes nodename place placename location locationname station site")
AREA = _words("city town district county province region state country area municipality")
CODE = _words("id code nodeid placeid locationid stationid siteid fips label unit")
#: Best first: a table with a name and a code is labelled by the name.
NODE = (NAME, AREA, CODE)

VALUE = _words("value values cases newcases count counts n deaths incidence")

LATITUDE = _words("lat latitude latitud latitudine breite")
LONGITUDE = _words("lon long lng longitude longitud longitudine lange")
POPULATION = _words("population pop popsize populationsize inhabitants")

PARENT = _words("parent source from src origin infector")
CHILD = _words("child target to dst destination infectee")

CASCADE = _words("cascade cascadeid season outbreak wave episode")
ONSET = _words("onset onsets onsettime onsetdate dateofonset infectiontime arrival arrivaltime")
EARLIEST = _words("earliest lower")
LATEST = _words("latest upper")

TOTAL = _words("total totals grandtotal totale totaal gesamt insgesamt summe")
#: These may also be real names, so they count as totals only where the numbers add up.
PERHAPS_TOTAL = _words("sum all overall national totalcases")

NOT_VALUES = TIME.union(*NODE, LATITUDE, LONGITUDE, POPULATION)
KNOWN = NOT_VALUES.union(PARENT, CHILD, CASCADE, ONSET, EARLIEST, LATEST)
