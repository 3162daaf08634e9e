"""Small invented tables, as people have them."""

import polars as pl

FIRMS = pl.DataFrame(
    {
        "firm": [
            "Harwick Foods Ltd",
            "Dunmore Textiles Limited",
            "Pellow Engineering Group",
            "Oster Logistics Inc",
            "Northern Timber Merchants",
            "Quill & Ashby Publishing",
            "Calder Valley Dairies",
            "Brightwater Marine Supplies",
        ],
        "account": [101, 102, 103, 104, 105, 106, 107, 108],
    }
)
ORDERS = pl.DataFrame(
    {
        "buyer": [
            "HARWICK FOODS",
            "Dunmore Textiles",
            "Harwik Foods Ltd",
            "Zenith Cycles",
            "NTM",
            "Pellow Eng Group",
            None,
            "Harwick Foods",
            "Bright Water Marine Supplies",
        ],
        "item": ["tape", "glue", "tape", "wire", "nails", "glue", "wire", "rope", "rope"],
    }
)
PARTNERS = [0, 1, 0, None, 4, 2, None, 0, 7]

CONTACTS = pl.DataFrame(
    [
        (1, "Ada Finch", "07700 900101", "ada@old.example", "4 Mill Lane", "LS1 4AB", "10", "2021-03-01", "crm"),
        (1, "Ada Stone", "07700 900202", "ADA@OLD.EXAMPLE", "90 Quay Road", None, "0.1", "2024-06-13", "shop"),
        (1, "Ada Finch", "+44 7700 900101", "ada@new.example", "4 Mill Ln", "LS1 4AB", "0.2", "2022-01-20", "crm"),
        (1, "Ada Stone", "n/a", None, None, None, None, "2025-02-02", "shop"),
        (2, "Ravi Menon", "0113 496 0147", "ravi@mail.example", "7 Park Row", "M1 2CD", "999", "2023-05-05", "crm"),
        (3, "Joan Whitlock", None, "joan@mail.example", "1 High Street", "B2 3EF", "5", "2020-01-01", "shop"),
        (3, "Joan Whitlock", "0161 496 0733", None, "1 High St", None, "1,200.50", "2023-09-30", "crm"),
    ],
    ["person", "name", "phone", "email", "street", "postcode", "spent", "updated", "system"],
    orient="row",
)
