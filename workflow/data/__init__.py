"""From a user's data to a `Panel`, in three steps that `arranging` runs.

Each step is made of small rules in lists. To take a new kind of input, add to one of them:

files, from bytes or a container to a table
    `formats.FORMATS`, `containers._CONTAINERS`, `headers._NAMES_AMONG_NUMBERS`, `words.ADVICE`,
    and the words in `vocabulary`
time, from stamps to a grid
    `numbers.CODES` and `COUNTS`, `spellings._FORMS`, `texts._PERIODS`, `cycles._CYCLES`,
    `steps._SPACINGS`
panel, from rows to series, and what is doubtful about them
    The `_RULES` of `layout`, `row_order` and `codes`
"""
