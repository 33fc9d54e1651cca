"""The costs of answers, which order the readings that are offered. None settles a role.

A cost is roughly in bits: one more makes a reading half as likely, and a negative one makes it
likelier. A reading's cost is the sum of its answers'. They were set by judgement, and are held in
place by the tests, which check that the right reading of each known file comes first.
"""

# Whether to keep or to ignore a doubted row or column: the cost of keeping it.
#: Fractions, a run or a sum are seldom a species' own counts.
STRONG_SIGN = 1.5
#: An odd name, size or place may be a species' all the same.
WEAK_SIGN = 1.0
#: With only a weak sign, where names follow no pattern: if it comes last or hardly varies…
WEAK_SIGN_AT_THE_END = 0.5
#: …and if not, when it is likelier a species than not.
WEAK_SIGN_ALONE = -0.5
#: Users often want all the doubted ones gone, and seldom all counted.
IGNORING_ALL = 1.0
KEEPING_ALL = 2.5

# Records, where the sheet is no plain table of counts. Both are against the table's own answers.
#: Few numbers beside names that repeat make records the likelier layout.
LIKELY_RECORDS = -5.5
UNLIKELY_RECORDS = 3

# Other ways to take a sheet. These are against the likeliest of a doubt's own answers.
#: Many columns of counts after several that are none are the commonest field sheet of all.
BLOCK_AFTER_A_DESIGN = -1
ANY_BLOCK = 2.5
#: Distinct patterns of 0 and 1, each with a number, are hardly ever anything else.
LIKELY_HISTORIES = -2
#: One line for each individual is rarer than records…
ANY_INDIVIDUALS = 2
#: …unless no column has enough names to be the species, and all the more if one seems to be.
ONLY_CLASSES = -2.5
INDIVIDUALS_BESIDE_SPECIES = 9
#: Its column of captures is so headed, stands before the covariates, and has many ones.
CAPTURE_HEADING = -2.5
CAPTURES_FIRST = -0.4
CAPTURES_WITHOUT_ONES = 3

# Whether a first row that is never below the rest is the number of units, as in iNEXT.
AS_UNITS = -1

# Which column of records names the species.
PLACE_HEADING_FOR_SPECIES = 2
ID_HEADING_FOR_SPECIES = 2
SPECIES_HEADING = -2
#: A notebook's sites come in long runs, and its species do not.
SPECIES_IN_RUNS = 1
LATIN_NAMES = -2
#: Such as "T3" and "crew A".
CODES_FOR_SPECIES = 3
#: Names that never repeat, and end in digits, number the lines.
SERIAL_NUMBERS = 4
#: Each doubling of its distinct names makes it a bit likelier, up to so many names.
MANY_SPECIES = 20
#: Of two columns that are otherwise alike, the earlier comes first.
EACH_PLACE_TO_THE_RIGHT = 0.01

# Which column of records names the sample. Having no such column costs 0.
ANY_SAMPLE = -0.3
SAMPLE_AFTER_SPECIES = 2.3
PLACE_HEADING = -2
SAMPLE_IN_RUNS = -1.5
CAPITALS = -1.1
#: Beside a column of units, a sample is asked about if its cost is below this…
PLAIN_SAMPLE = -2.5
#: …or below this, if the units are numbered afresh within it, and so would be merged.
LIKELY_SAMPLE = -1.2

# Which column of records holds the counts. Taking each line as one individual costs 0.
ANY_COUNT = -2.5
#: Counts have many ones, few zeros and a long tail, and closely follow the species.
COUNT_WITHOUT_ONES = 2
COUNT_WITH_ZEROS = 0.5
COUNT_WITHOUT_TAIL = 1
#: Zeros with a few ones.
COUNT_LIKE_A_FLAG = 1.5
#: One of several measures of a line is not its count.
COUNT_IN_A_SERIES = 2.5
#: Numbers that come in blocks or cycles are those of rounds or traps.
COUNT_IN_A_PATTERN = 4
COUNT_BEFORE_SPECIES = 1.5
EACH_PLACE_FROM_SPECIES = 0.1
COUNT_HEADING = -1
#: Neighbours such as males and females add up. They do so most plainly if each has zeros.
PARTS_WITH_ZEROS = -3.0
SMALL_PARTS = -0.5
#: Together they should make a sighting on every line.
PARTS_WITHOUT_SIGHTING = 2
PARTS_MOSTLY_ZERO = 3

# Which further columns tell apart the rows of one name. Each costs 1.
ADDING_UP_REPEATS = 2.0
#: Each row by its whole design, however many columns that takes; or else the rows as units.
NAMING_BY_DESIGN = 3.0
REPEATS_AS_UNITS = 4.0
#: Repeated visits are the usual cause.
NAMING_BY_TIME = -1
NAMING_BY_POSSIBLE_COUNT = 7
EACH_PLACE_OF_NAME = 0.1

# Which worksheet of a workbook holds the data.
EACH_LATER_SHEET = 0.1
SHEET_WITHOUT_SPECIES = 3
