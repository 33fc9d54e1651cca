"""What headings say. No list is whole: what these miss, the values may still cast doubt on."""

import re

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest


def _set(text: str) -> set[str]:
    return set(text.split())


#: Headings of words in a text, where "total", "year" and "none" are species like any other.
TEXT = _set("word words token tokens lemma lemmas term terms ngram wort mot palabra")
GRAMMAR = _set("the of and to in der die und le la de el et")
FEATURES = _set("otu otus otuid asv asvs asvid zotu feature featureid gene genes geneid sequence")
SPECIES_IDS = _set("taxonid speciesid speciescode taxoncode")
COMMON_NAMES = _set("commonname vernacularname englishname")
SPECIES = TEXT.union(FEATURES, SPECIES_IDS, COMMON_NAMES) | _set("""
    species speciesname scientificname latinname binomial sp spp taxon taxa taxonname
    morphospecies cladename art artname arten espèce espece espèces especie especies espécie specie
    soort gatunek laji 种 物种 種名 вид
""")
GENUS = _set("genus gattung genre género genero gênero genere")
EPITHET = _set("epithet specificepithet")
SITES = _set("""
    site sites siteid sitename sitecode location assemblage station standort fundort sitio
    localidad estación estacion stazione locatie
""")
SAMPLE_WORDS = _set("sample samples sampleid samplename probe échantillon muestra amostra campione")
UNITS = SAMPLE_WORDS | _set("""
    unit units unitid samplingunit plot plots plotid subplot quadrat quadratid trap trapid visit
    replicate parcela parcelle placette falle
""")
SAMPLES = SITES | UNITS
NAMES = {"id", "name", "names"}

COUNTS = _set("""
    count counts abundance individuals reads quantity individualcount howmany anzahl individuen
    abundancia abundância abondance effectif cantidad individuos aantal antal
""")
NUMBERS = _set("number no nr")
#: Counts, unless a better heading or the values say otherwise: N may be a northing.
WEAK_COUNTS = NUMBERS | _set("n num value freq frequency total qty tally")
#: How many individuals had a capture history.
FREQUENCIES = _set("freq frequency frequencies n count counts number individuals cases")
PRESENCE = _set("presence present presenceabsence pa detected occurrence occurrencestatus seen")
ABSENT = _set("absent absence notdetected notseen notfound notpresent abwesend ausente assente")
NO = ABSENT | _set("no n false f 0 a nein non")
YES = _set("""
    present presence detected seen found yes y true t 1 p x ja oui si sí anwesend presente présent
""")
#: What stands in a species' place when a visit found nothing.
NOTHING = re.compile(
    r"|na|nan|null|nil|(none|nothing|empty)\w*|0|keine?|nichts|aucune?|rien|ningun[ao]|nada"
    r"|no(species|birds?|catch|captures?|detections?|records?|observations?|animals?|fish)\w*"
)

# The two columns of a frequency table.
CLASSES = _set("k j i x index times timesseen nbcap abundance count frequency freq v1 var1")
TALLIES = _set("""
    species nspecies numberofspecies f fk fj fi fx nk nj n qk frequency frequencies freq count
    counts number v2
""")

TOTALS = _set("""
    total totals sum sums grandtotal rowtotal columntotal rowsum rowsums colsums gesamt summe
    totalcount totalreads subtotal
""")
SUMMARIES = _set("""
    richness speciesrichness mean average avg median max maximum min minimum sd singletons
    doubletons shannon simpson chao1 evenness diversity nspecies numberofspecies noofspecies
    species observed sobs abundance individuals prevalence occupancy frequency artenzahl mittelwert
    riqueza richesse moyenne promedio
""")
RANKS = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
RANK_LETTERS = dict(zip("dkpcofgst", RANKS, strict=True))
TAXONOMY = _set("taxonomy taxa taxon lineage consensuslineage kingdom phylum confidence")
DESCRIPTIONS = TAXONOMY | set(RANKS)

IDENTIFIERS = NUMBERS | _set("id index row rowid rownames unnamed0 rank taxid ncbitaxid key code")
#: What is measured of a species. These alone apply where columns are samples, which may well be
#: called "treatment" or "day".
TRAITS = _set("length genelength mass bodymass weight bodysize confidence dbh gc")
#: Amounts that are not counts, and that a line cannot stand in for.
AMOUNTS = _set("cover biomass density proportion percent percentage relative relabund fraction")
COVARIATES = TRAITS | _set("""
    year month day date time hour week season elevation elev altitude alt depth ph temperature temp
    salinity moisture humidity rainfall precipitation slope aspect area distance latitude lat
    longitude lon long lng easting northing treatment block group habitat age sex observer recorder
    effort duration conductivity oxygen nitrogen phosphorus canopy height width diameter batch
    run dose bmi subject notes note remarks comments comment stage method weather visibility wind
    score cloud tide surveyor collector ringer recordedby identifiedby condition maturity moult
    vigour litter shade exposure level turbidity velocity nights hours minute bearing
""")

# Words in a heading that only make a role likelier.
SPECIES_HINTS = _set("""
    species taxon name determination det identification bird plant tree fish moth butterfly beetle
    mammal animal insect spider bat bee fungus organism prey pollinator visitor
""")
PLACE_HINTS = SITES | _set("""
    wood woodland forest meadow field farm stream river brook lake pond reef island beach shore
    marsh reserve park garden stand transect route locality place region catchment cave village
    deployment camera
""")
_TALLIED = _set("counted caught catch seen found ind males females adults juveniles young")
COUNT_HINTS = COUNTS | WEAK_COUNTS | _TALLIED
CAPTURES = _set("""
    capture captures nbcap recaptures times contacts encounters sightings episodes arrests
    admissions detections
""")
#: Sampling units, as a row that counts them is headed.
UNITS_COUNTED = _set("""
    units plots quadrats traps samples visits surveys transects points sites stations replicates
    occasions checklists days nights effort
""")
#: They are the whole heading of such a row.
SYMBOLS_FOR_UNITS = _set("t nt n")
TIMES = _set("date year month season day visit round survey time")
#: They make a heading such as "Trap_num" part of the design, though it has a binomial's shape.
DESIGN = SAMPLES | TIMES | IDENTIFIERS | _set("num point transect rep sampling")
#: They begin headings that have the shape of a binomial, such as "Soil texture".
SURROUNDINGS = _set("soil water air leaf tree shrub grass herb moss canopy sward bare dead ground")
#: They may stand beside a covariate's word, as in "mean soil depth cm".
_QUALIFIERS = _set("""
    m km cm mm m2 ha c deg g kg mg l min h s asl ppt psu dd utm decimal soil water air mean max
    event start end sampling collection of body tree cover percent type since days leaf trap
""")
#: With one of these, a heading such as "mean count" is no count.
_NOT_COUNTS = AMOUNTS | COVARIATES | _set("per mean rel species id total")
_ID_ENDINGS = _set("id key code taxid")

_UNIT = (
    r"([µμmck]?m|[mk]?g|°\w?|deg|m?s|min|h|v|m/s|km/h|m?g/l|lux|ppm|%"
    r"|oktas?|beaufort|bft|khz|db|years?|days?|hours?|ha|m?l|[01] ?[-–] ?\d+)"
)
_MEASURE = re.compile(rf"(?i)\D([(\[]{_UNIT}[)\]]|[ _.](mm|cm|kg|score|class|grade)|%)$")
_PUNCTUATION = re.compile(r"[\W_]")
_TOKEN = re.compile(r"[^\W_]+")
#: Between the words of "soilDepth".
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")


def fold(word: str) -> str:
    """A heading without its case, spaces or punctuation."""
    return _PUNCTUATION.sub("", word.casefold())


def fold_all(names: list[str]) -> list[str]:
    """:func:`fold` for a long list, in one pass. No cell holds a NUL."""
    return re.sub(r"[^\w\0]|_", "", "\0".join(names).casefold()).split("\0")[: len(names)]


def tokens(word: str) -> list[str]:
    """The words of a heading such as "soilDepth_cm"."""
    if not word.islower():
        word = _HUMP.sub(" ", word)
    return _TOKEN.findall(word.casefold())


def rank_of(word: str) -> str:
    """A rank, from its name or letter."""
    rank = RANK_LETTERS.get(word.lower(), word.lower())
    if rank not in RANKS:
        raise InputError(f"There is no rank {word!r}; {suggest(word, RANKS)}")
    return rank


def is_identifier(word: str) -> bool:
    """Whether a heading is that of ids, such as "taxonID" or "record no"."""
    return fold(word) in IDENTIFIERS or not _ID_ENDINGS.isdisjoint(tokens(word)[-1:])


def is_count(word: str) -> bool:
    """Whether a heading such as "No. of individuals" plainly means counts."""
    if fold(word) in COUNTS:
        return True
    parts = tokens(word)
    return not COUNTS.isdisjoint(parts) and _NOT_COUNTS.isdisjoint(parts) and "%" not in word


def is_covariate(word: str) -> bool:
    """Whether a heading is a covariate's, perhaps with its unit: "depth (m)", "soil_pH"."""
    if fold(word) in COVARIATES:
        return True
    parts = set(tokens(word))
    if parts & COVARIATES and parts - COVARIATES <= _QUALIFIERS:
        return True
    return is_measure(word) and parts.isdisjoint(AMOUNTS | COUNTS | _TALLIED)


def is_measure(word: str) -> bool:
    """Whether a heading has a physical unit, or is that of a score: "Wing (mm)", "Fat class"."""
    return bool(_MEASURE.search(word))
