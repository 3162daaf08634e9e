"""What makes people hard to tell apart or to keep together: kin, new names, and shared or changing contacts."""

import numpy as np
import polars as pl

_TWINS = 0.04  # of those with an elder in the home. All these shares are invented
_HEIRS = 0.03  # of the same, who bear a father's name
_MARRIED = 0.06  # of later records
_SHARED_PHONE = 0.5  # of people
_SHARED_EMAIL = 0.15  # of people
_NEW_CONTACT = 0.08  # of later records
_WRONG_IDENTIFIER = 0.002  # of records, which have another person's
_GAP = 0.15  # of cells
_STAND_IN = 0.02  # of cells


def with_contacts(
    table: pl.DataFrame, entity: np.ndarray, family: np.ndarray, surnames: pl.Series, rng: np.random.Generator
) -> pl.DataFrame:
    """`table` is clean, with each person's records together; `entity` is by record, and `family` by person."""
    records, people = len(entity), len(family)
    first_record, later = np.searchsorted(entity, np.arange(people)), np.diff(entity, prepend=-1) == 0
    has_elder, chance = np.diff(family, prepend=-1) == 0, rng.random(people)
    is_twin = has_elder & (chance < _TWINS)
    is_heir = has_elder & (chance > 1 - _HEIRS) & (table["sex"].gather(first_record).to_numpy() == "M")
    is_heir &= np.roll(table["sex"].gather(first_record).to_numpy() == "M", 1)

    def from_elder(name: str, copies: np.ndarray) -> pl.Series:
        return table[name].gather(np.where(copies[entity], first_record[entity - 1], np.arange(records)))

    def numbers(shared: float, low: int, high: int) -> np.ndarray:
        """One a person or one a home, and now and then a new one."""
        own, of_home, new = (rng.integers(low, high, count) for count in (people, people, records))
        usual = np.where((rng.random(people) < shared)[family], of_home[family], own)[entity]
        return np.where(later & (rng.random(records) < _NEW_CONTACT), new, usual)

    def patchy(cells: list[str], stand_in: str) -> pl.Series:
        luck = rng.random(records)
        return pl.Series(
            [
                None if each < _GAP else stand_in if each > 1 - _STAND_IN else cell
                for cell, each in zip(cells, luck, strict=True)
            ],
            dtype=pl.String,
        )

    styles = ["({0}) {1}-{2}", "+1 {0} {1} {2}", "{0}{1}{2}"]
    phones = [
        styles[style].format(text[:3], text[3:6], text[6:])
        for text, style in zip(
            map(str, numbers(_SHARED_PHONE, 2 * 10**9, 10**10)), rng.integers(3, size=records), strict=True
        )
    ]
    issued = rng.integers(10**8, 9 * 10**8, people)[
        np.where(rng.random(records) < _WRONG_IDENTIFIER, rng.integers(people, size=records), entity)
    ]
    married = pl.Series(later & (rng.random(records) < _MARRIED))
    suffix = np.where(is_heir, "Jr", np.where(np.roll(is_heir, -1), "Sr", ""))[entity]
    return table.with_columns(
        first_name=from_elder("first_name", is_heir),
        last_name=surnames.gather(rng.integers(len(surnames), size=records)).zip_with(
            married, from_elder("last_name", is_twin | is_heir)
        ),
        birth_date=from_elder("birth_date", is_twin),
        suffix=pl.Series(suffix).replace("", None),
        phone=patchy(phones, "5555555555"),
        email=patchy(
            [f"{np.base_repr(number, 36).lower()}@example.org" for number in numbers(_SHARED_EMAIL, 10**9, 10**12)],
            "noemail@example.org",
        ),
        identifier=patchy([f"{text[:3]}-{text[3:5]}-{text[5:]}" for text in map(str, issued)], "111-22-3333"),
    )
