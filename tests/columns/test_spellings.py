"""Ordinary cells, in the ways that people and programs write them."""

import datetime

import numpy as np
import phonenumbers
import polars as pl
import pytest
from babel.dates import format_date
from folders import QUICK

import microlink
from microlink._columns.cleaning import Conventions
from microlink._columns.column import read_field
from microlink._columns.months import _LANGUAGES
from microlink._columns.recipe import Input, Recipe


def _cleaned(role, *cells):
    frame, files = pl.DataFrame({"c": cells}), np.zeros(len(cells), np.int32)
    return read_field(frame, Recipe("c", role, [Input(["c"])]), files, Conventions()).cells().to_list()


@pytest.mark.parametrize("zero", "٠۰०০๐０")
def test_digits_of_any_script_are_the_same_evidence(zero):
    script = str.maketrans("0123456789", "".join(chr(ord(zero) + digit) for digit in range(10)))
    cells = {"identifier": "609-39-6432", "phone": "0113 496 0147", "date": "1976-07-16", "amount": "12.50"}
    for role, cell in (cells | {"quantity": "500 g", "street": "12 Oak Road", "birth_part": "1961"}).items():
        ours, theirs = _cleaned(role, cell, cell.translate(script))
        assert ours == theirs is not None


def test_a_table_in_other_digits_has_the_same_result(people):
    eastern = people.with_columns(pl.col(pl.String).str.replace_many(list("0123456789"), list("٠١٢٣٤٥٦٧٨٩")))
    ours, theirs = (microlink.resolve(table, ignore="entity", **QUICK).pairs for table in (people, eastern))
    assert ours.equals(theirs)


@pytest.mark.parametrize(
    "cell",
    [
        "1961-03-01 00:00:00+00",
        "1961-03-01T09:30:00.123-05:00",
        "Wed, 01 Mar 1961 00:00:00 GMT",
        "1961-03-01 9:30 PM CET",
        "01MAR1961:00:00:00",
        "01MAR61",
        "1er mars 1961",
        "mié, 1º de marzo de 1961",
        "Wednesday the 1st of March, 1961",
        "Marhc 1 1961",
        "1961年3月1日",
    ],
)
def test_a_date_in_any_spelling(cell):
    assert _cleaned("date", cell, "1988-11-22")[0] == "19610301"


def test_eight_digits_have_their_year_where_the_column_has_it():
    assert _cleaned("date", "20031961", "19121988", "20112012") == ["19610320", "19881219", "20121120"]
    assert _cleaned("date", "03201961", "12011988") == ["19610320", "19881201"]
    assert _cleaned("date", "19610320", "19451920", "20112012", "20111012")[1::2] == ["19451920", "20111012"]


@pytest.mark.parametrize("language", _LANGUAGES)
def test_the_months_of_a_language(language):
    days = [datetime.date(1961, month, 20) for month in range(1, 13)]
    for style in ("long", "full", "d MMM y", "d LLLL y"):
        cells = [format_date(day, style, language) for day in days]
        assert _cleaned("date", *cells) == [f"{day:%Y%m%d}" for day in days], cells


@pytest.mark.parametrize(
    ("cell", "size"),
    [
        ("10,000 mg", "10g"),
        ("10.000 mg", "10g"),
        ("Milk .5 l", "500ml"),
        ("Milk 1 000 ml", "1000ml"),
        ("1 500 ml", "1500ml"),
        ("Omega 3 500 mg", "0p5g"),
        ("1.500 kg", "1500g"),
        ("0,750 l", "750ml"),
        ("1,250.5 g", "1250g"),
        ("No.5 g", "5g"),
        ("6 x 1,5 l", "6x1500ml"),
    ],
)
def test_a_quantity(cell, size):
    assert _cleaned("quantity", cell) == [size]


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("-$12.50", "-12.5"),
        ("$-12.50", "-12.5"),
        ("(1,234.50)", "-1234.5"),
        ("($40)", "-40"),
        ("(500)", "-500"),
        ("12,50 EUR", "12.5"),
        ("CHF 1'200.00", "1200"),
        ("R$ 1.234,50", "1234.5"),
        ("12.50-", "-12.5"),
        ("₹99", "99"),
    ],
)
def test_an_amount(cell, number):
    assert _cleaned("amount", cell) == [number]


def test_a_year_in_brackets_is_not_negative():
    assert _cleaned("text", "(2005)", "2005") == ["2005", "2005"]


def test_only_addresses_count_in_a_cell_of_emails():
    cells = [
        "Sarah Smith <S@x.example>",
        "mailto:s@x.example",
        "s@x.example (work)",
        "'s@x.example'; home.",
        "s+a@x.example",
    ]
    assert set(_cleaned("email", *cells)) == {"s@x.example"}
    assert _cleaned("email", "declined", "ask her mother", "sarahx.example") == [None, None, "sarahx.example"]


def test_a_phone_is_the_same_at_home_and_from_abroad():
    kinds = phonenumbers.PhoneNumberType.FIXED_LINE, phonenumbers.PhoneNumberType.MOBILE
    examples = (
        phonenumbers.example_number_for_type(region, kind)
        for region in phonenumbers.SUPPORTED_REGIONS
        for kind in kinds
    )
    numbers, forms = list(filter(None, examples)), phonenumbers.PhoneNumberFormat
    numbers = [number for number in numbers if number.national_number != 123456789]  # which we take for a placeholder
    home, *abroad = (
        _cleaned("phone", *(phonenumbers.format_number(number, form) for number in numbers))
        for form in (forms.NATIONAL, forms.INTERNATIONAL, forms.E164)
    )
    assert len(home) > 400 and all(home) and abroad == [home, home]


@pytest.mark.parametrize(
    "cell",
    [
        "0113 496 0147 extension 12",
        "0113 496 0147 poste 1234",
        "0113 496 0147 Durchwahl: 12",
        "0113 496 0147x12",
        "0113 496 0147/48",
        "Fax 0113 496 0147",
        "Fax0113 4960147",
        "+44 (0)113 496 0147 (after 5)",
        "0044 113 496 0147",
    ],
)
def test_labels_and_extensions_are_no_part_of_a_phone(cell):
    assert _cleaned("phone", cell) == ["34960147"]
