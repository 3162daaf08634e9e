"""From columns to fields, as a schema says: cleaned, mended and encoded.

A role says how a column is cleaned and compared. A recipe makes a field from columns, by splitting a full name or
joining a street to its number, and the schema is all the recipes. Start at `schema`, then `fields` and `encode`, and at
`roles/identifier` for one whole role.
"""
