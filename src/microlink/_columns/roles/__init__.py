"""Roles, one a file. To add one, write its file and put it in `ROLES`.

A role says how its column is recognised, cleaned and compared, and what is believed of its noise. Start at `_role`, and
`identifier` for an example.
"""

from microlink._columns.roles import (
    amount,
    birth_date,
    birth_part,
    category,
    checked_identifier,
    coordinate,
    custom,
    date,
    description,
    email,
    event_date,
    family_name,
    full_name,
    given_name,
    house_number,
    identifier,
    items,
    middle_name,
    number,
    organisation,
    phone,
    postcode,
    quantity,
    region,
    sex,
    street,
    suffix,
    text,
    title,
    town,
    website,
)
from microlink._columns.roles._role import Role

# A column takes the first role that fits it.
ROLES: dict[str, Role] = {
    role.name: role
    for role in (
        email.EMAIL,
        checked_identifier.CHECKED_IDENTIFIER,
        identifier.IDENTIFIER,
        website.WEBSITE,
        phone.PHONE,
        birth_date.BIRTH_DATE,
        birth_part.BIRTH_PART,
        coordinate.COORDINATE,
        house_number.HOUSE_NUMBER,
        postcode.POSTCODE,
        street.STREET,
        town.TOWN,
        region.REGION,
        suffix.SUFFIX,
        sex.SEX,
        middle_name.MIDDLE_NAME,
        given_name.GIVEN_NAME,
        family_name.FAMILY_NAME,
        organisation.ORGANISATION,
        full_name.FULL_NAME,
        title.TITLE,
        description.DESCRIPTION,
        items.LIST,
        quantity.QUANTITY,
        amount.AMOUNT,
        event_date.EVENT_DATE,
        text.TEXT,
        date.DATE,
        number.NUMBER,
        category.CATEGORY,
        custom.CUSTOM_ROLE,
    )
}
