"""Invented people, in families, recorded more than once and with mistakes."""

import numpy as np
import polars as pl

from microlink._simulate.contacts import with_contacts

_STARTS = [
    "b",
    "br",
    "c",
    "ch",
    "d",
    "f",
    "g",
    "gr",
    "h",
    "j",
    "k",
    "l",
    "m",
    "n",
    "p",
    "r",
    "s",
    "sh",
    "st",
    "t",
    "v",
    "w",
    "z",
    "",
]
_VOWELS = ["a", "e", "i", "o", "u", "a", "e", "ai", "ea", "ou"]
_MIDDLES = ["l", "n", "r", "s", "m", "d", "v", "th", "ll", "nd", "rt", "ck", "b", "g", "lm", "st"]
_ENDINGS = {
    "F": ["a", "ia", "ine", "elle", "ie", "ina", "ette", "y"],
    "M": ["o", "an", "us", "el", "on", "ic", "er", "as"],
    "surname": [
        "son",
        "er",
        "ley",
        "man",
        "ez",
        "ini",
        "ford",
        "ski",
        "ton",
        "ard",
        "ov",
        "berg",
        "ish",
        "o",
    ],
    "place": ["ton", "ham", "field", "bury", "wick", "dale", "by", "mouth"],
}
_STREET_KINDS = {"Street": "St", "Road": "Rd", "Avenue": "Ave", "Lane": "Ln", "Drive": "Dr", "Close": "Cl"}
_RECORDS_A_PERSON = [0.68, 0.2, 0.08, 0.03, 0.01]  # the chances of 1, 2 and so on. All these shares are invented
_PEOPLE_A_HOME = [0.36, 0.32, 0.16, 0.11, 0.05]
_MOVED = 0.05  # of later records
_RENAMED = 0.02  # of later records
_TYPOS = {
    "first_name": 0.1,
    "last_name": 0.1,
    "birth_date": 0.06,
    "address": 0.08,
    "postcode": 0.03,
    "city": 0.04,
}
_GAPS = {
    "first_name": 0.01,
    "last_name": 0.01,
    "sex": 0.03,
    "birth_date": 0.05,
    "address": 0.06,
    "postcode": 0.05,
    "city": 0.03,
}


def _words(count: int, ending: str, rng: np.random.Generator) -> pl.Series:
    """Pronounceable words, short ones first."""

    def some(options: list[str]) -> pl.Series:
        return pl.Series(options).gather(rng.integers(len(options), size=count))

    longer = pl.Series(rng.random(count) < np.arange(count) / 3000)
    extra = (some(_VOWELS) + some(_MIDDLES)).zip_with(longer, pl.Series([""] * count))
    return (some(_STARTS) + some(_VOWELS) + some(_MIDDLES) + extra + some(_ENDINGS[ending])).str.to_titlecase()


def _long_tailed(options: int, count: int, head: float, rng: np.random.Generator) -> np.ndarray:
    weights = 1 / (np.arange(options) + head) ** 1.1
    return rng.choice(options, count, p=weights / weights.sum())


def _homes(count: int, rng: np.random.Generator) -> pl.DataFrame:
    postcodes = int(np.clip(count // 25, 20, 40_000))
    towns = max(postcodes // 8, 4)
    town_of = np.sort(_long_tailed(towns, postcodes, 4, rng))
    codes = 10_000 + np.sort(rng.choice(89_000, postcodes, replace=False))
    postcode = rng.integers(postcodes, size=count)
    street = _long_tailed(20_000, 6 * postcodes, 60, rng)[6 * postcode + rng.integers(6, size=count)]
    kinds = pl.Series(list(_STREET_KINDS)).gather(street % len(_STREET_KINDS))
    number = pl.Series(rng.geometric(1 / 60, count)).cast(pl.String)
    return pl.DataFrame(
        {
            "last_name": _words(60_000, "surname", rng).gather(_long_tailed(60_000, count, 20, rng)),
            "address": number + " " + _words(20_000, "surname", rng).gather(street) + " " + kinds,
            "postcode": pl.Series(codes[postcode]).cast(pl.String),
            "city": _words(towns, "place", rng).gather(town_of[postcode]),
        }
    )


def _mistyped(text: str, rng: np.random.Generator) -> str:
    places = [place for place, character in enumerate(text) if character.isalnum()]
    place = places[rng.integers(len(places))]
    if text[place].isdigit():
        return text[:place] + str(rng.integers(10)) + text[place + 1 :]
    letter, before, after = chr(97 + rng.integers(26)), text[:place], text[place + 1 :]
    slips = [
        before + letter + after,
        before + after,
        before + text[place] + letter + after,
        before + after[:1] + text[place] + after[1:],
    ]
    return slips[rng.integers(4)]


def _spoil(records: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    def sometimes(rate: float, name: str, change: pl.Expr) -> pl.Expr:
        return pl.when(pl.Series(rng.random(records.height) < rate)).then(change).otherwise(pl.col(name)).alias(name)

    records = records.with_columns(
        sometimes(0.02, "first_name", pl.col("first_name").str.head(1) + "."),
        sometimes(
            0.2,
            "address",
            pl.col("address").str.replace_many(
                [f" {kind}" for kind in _STREET_KINDS], [f" {short}" for short in _STREET_KINDS.values()]
            ),
        ),
        sometimes(0.03, "birth_date", pl.col("birth_date").str.replace(r"-(0\d|1[0-2])-(0\d|1[0-2])$", "-$2-$1")),
    )
    for name, rate in _TYPOS.items():
        rows = np.flatnonzero(rng.random(records.height) < rate)
        slips = pl.Series([_mistyped(text, rng) for text in records[name].gather(rows)], dtype=pl.String)
        records = records.with_columns(records[name].scatter(rows, slips))
    return records.with_columns(sometimes(rate, name, pl.lit(None)) for name, rate in _GAPS.items())


def simulate_people(records: int, seed: int, *, contacts: bool = False) -> pl.DataFrame:
    """The truth is in `entity`. `contacts` adds what `with_contacts` does."""
    rng = np.random.default_rng(seed)

    def grouped(count: int, shares: list[float]) -> np.ndarray:
        return np.repeat(np.arange(count), rng.choice(len(shares), count, p=shares) + 1)[:count]

    entity = grouped(records, _RECORDS_A_PERSON)
    people = int(entity[-1]) + 1
    family = grouped(people, _PEOPLE_A_HOME)
    families = int(family[-1]) + 1
    homes = _homes(families + people, rng)  # each person also has a home and a surname to change to
    is_male = rng.random(people) < 0.5
    first_names = pl.concat([_words(4000, sex, rng) for sex in "FM"]).gather(
        _long_tailed(4000, people, 8, rng) + np.where(is_male, 4000, 0)
    )
    births = pl.Series(rng.integers(-14_600, 18_250, people), dtype=pl.Int32).cast(pl.Date).cast(pl.String)
    repeat = np.diff(entity, prepend=-1) == 0

    def home_of(changed: np.ndarray) -> np.ndarray:
        return np.where(changed, families + entity, family[entity])

    own_name = (rng.random(people) < 0.2)[entity] ^ (repeat & (rng.random(records) < _RENAMED))
    table = pl.DataFrame(
        {
            "first_name": first_names.gather(entity),
            "last_name": homes["last_name"].gather(home_of(own_name)),
            "sex": pl.Series(["F", "M"]).gather(is_male[entity].astype(int)),
            "birth_date": births.gather(entity),
        }
    ).hstack(homes.drop("last_name")[home_of(repeat & (rng.random(records) < _MOVED))])
    if contacts:
        table = with_contacts(table, entity, family, homes["last_name"], np.random.default_rng([seed, 1]))
    return _spoil(table, rng).with_columns(entity=entity)[rng.permutation(records)]
