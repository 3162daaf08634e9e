"""Whether a row is like the records of its table, or like a row of headings."""

import re
from collections import Counter
from enum import Enum, auto
from itertools import zip_longest
from typing import NamedTuple

from microlink._tables.sheet import Row

# Words that head columns of many kinds, in the commoner languages of spreadsheets.
_HEADING_WORDS = frozenset(
    """
    id ids key no nr num number code ref reference index row record entity source type kind category class group status
    name names first last middle given family full surname forename firstname lastname fullname initials title label
    sex gender age born birth birthday birthdate dob date time year month day created updated of
    address street city town postcode postal zip state county region country place location latitude longitude
    phone telephone tel mobile fax email mail website url contact
    company firm organisation organization institution employer customer client supplier vendor member person patient
    student employee author school department product item brand model description note notes comment text value
    amount price cost quantity count score match
    vorname nachname geburtsdatum strasse straße adresse ort stadt plz telefon firma kunde nummer datum betrag
    nom prénom prenom naissance ville téléphone société nombre apellido apellidos fecha dirección ciudad teléfono
    empresa cliente nome cognome sobrenome indirizzo endereço città cidade telefono telefone data naam voornaam
    achternaam adres plaats woonplaats namn navn nimi imię nazwisko nazwa miasto jméno příjmení název név soyad isim
    имя фамилия отчество фио название адрес город телефон дата όνομα επώνυμο الاسم שם
    姓名 名称 地址 电话 氏名 名前 住所 会社名 이름 성명 주소
    """.split()  # noqa: SIM905
)
_NO_VALUE = re.compile(r"(?i)\W*(n/?a|nan|null|none|unknown|missing|tb[cd])?\W*")
_NUMBERED_HEADING = re.compile(r"[^\W\d]+[ _]?\d{1,2}|(19|20)\d\d")  # Q1, or a year, may head its like
_USUAL = 0.8  # of a column's cells
_SELDOM = 0.01
_SELDOM_NEW = 0.1  # distinct values for each cell, in a column where a new one is a surprise


class _CellKind(Enum):
    NUMBER = auto()  # also dates and phones
    EMAIL = auto()
    CODE = auto()  # letters and digits
    STRUCTURE = auto()  # such as JSON
    WORDS = auto()


def _kind(cell: str) -> _CellKind:
    if cell.startswith("{"):
        return _CellKind.STRUCTURE
    if "@" in cell:
        return _CellKind.EMAIL
    if not re.search(r"\d", cell):
        return _CellKind.WORDS
    return _CellKind.CODE if re.search(r"[^\W\d_]", cell) else _CellKind.NUMBER


def _style(cell: str) -> tuple[bool, bool, bool]:
    return cell.islower(), cell.isupper(), " " in cell


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).casefold())


def is_heading_words(cell: str) -> bool:
    return bool(words := _words(cell)) and _HEADING_WORDS.issuperset(words) and "@" not in cell


def filled(row: Row) -> list[str]:
    return [cell for cell in map(str.strip, row) if cell]


class _Sign(Enum):
    NAMED = auto()  # it is made of words that head columns
    MISFIT = auto()  # its column holds no such thing
    ODD = auto()  # it is written otherwise than its column
    RECORD = auto()
    NONE = auto()


class _ColumnSoFar:
    def __init__(self, cells: list[str]) -> None:
        cells = [cell for cell in filled(cells) if not _NO_VALUE.fullmatch(cell)]
        self.count, self._cells = len(cells), set(cells)
        self._styles, self._words = Counter(map(_style, cells)), {word for cell in self._cells for word in _words(cell)}
        self._is_a_choice = len(self._cells) < _SELDOM_NEW * len(cells)
        self._kinds, self._with_commas = Counter(map(_kind, cells)), sum(", " in cell for cell in cells)

    def _is_usual(self, *kinds: _CellKind) -> bool:
        return sum(self._kinds[kind] for kind in kinds) > _USUAL * self.count

    def sign(self, cell: str) -> _Sign:
        if _NO_VALUE.fullmatch(cell):
            return _Sign.NONE
        if cell in self._cells:
            return _Sign.RECORD
        kind, words = _kind(cell), _words(cell)
        new_headings = _HEADING_WORDS.intersection(words) - self._words
        if is_heading_words(cell) and (new_headings or kind == _CellKind.WORDS):
            return _Sign.NAMED
        if self.count == 0:
            return _Sign.NONE
        if self._kinds[kind] <= _SELDOM * self.count:
            return _Sign.MISFIT if words and self._is_usual(_CellKind.NUMBER, _CellKind.EMAIL) else _Sign.ODD
        if kind != _CellKind.WORDS:
            return _Sign.NONE if _NUMBERED_HEADING.fullmatch(cell) else _Sign.RECORD
        if new_headings or self._is_a_choice or self._styles[_style(cell)] <= _SELDOM * self.count:
            return _Sign.ODD
        is_listed_alike = ", " in cell and self._with_commas > _USUAL * self.count
        return _Sign.RECORD if is_listed_alike or (len(words) > 1 and self._words.intersection(words)) else _Sign.NONE


class Signs(NamedTuple):
    """Counts of a row's cells."""

    cells: int
    named: int  # in words that head columns
    of_a_heading: int  # those, and words in a column of numbers, dates or emails
    odd: int  # written otherwise than their column is
    of_a_record: int  # found in their column, or numbers, dates and codes among their like

    @property
    def is_all_headings(self) -> bool:
        if self.of_a_heading == 0 or 4 * self.of_a_record > self.of_a_heading:
            return False
        return self.of_a_heading + self.odd + self.of_a_record == self.cells


class Likeness:
    """Learned from some rows that are taken for records."""

    def __init__(self, records: list[Row]) -> None:
        self._columns = [_ColumnSoFar(list(cells)) for cells in zip_longest(*records, fillvalue="")]
        self._usually_filled = [place for place, each in enumerate(self._columns) if each.count > _USUAL * len(records)]

    def _signs(self, row: Row) -> "map[_Sign]":
        columns = self._columns + [_ColumnSoFar([])] * (len(row) - len(self._columns))
        return map(_ColumnSoFar.sign, columns, map(str.strip, row))

    def signs(self, row: Row) -> Signs:
        found = Counter(self._signs(row))
        headings = found[_Sign.NAMED] + found[_Sign.MISFIT]
        return Signs(len(filled(row)), found[_Sign.NAMED], headings, found[_Sign.ODD], found[_Sign.RECORD])

    def has_a_value(self, row: Row) -> bool:
        """Whether any cell is like those of its column."""
        return _Sign.RECORD in self._signs(row)

    def has_a_misfit(self, row: Row) -> bool:
        return _Sign.MISFIT in self._signs(row)

    def has_gaps(self, row: Row) -> bool:
        """Whether it leaves empty a column that records fill."""
        return any(place >= len(row) or not row[place].strip() for place in self._usually_filled)
